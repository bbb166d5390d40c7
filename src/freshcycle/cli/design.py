"""Design a polling table for a table of sources."""

from argparse import ArgumentParser, Namespace

from ..errors import InputError
from ..formats import exports, saved
from ..formats.sources import read_system
from ..schedule import Schedule, record_of
from ..schedulers.design import design
from ..schedulers.paper import sams, spms
from ..system import System
from . import output

_PAPER = {"sams": "aoi", "spms": "paoi"}  # and what each minimises


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", metavar="SOURCES", help=output.SOURCES_HELP)
    add(
        "--method",
        choices=["auto", *_PAPER],
        default="auto",
        help="auto (the default) is the best; sams and spms are the paper's",
    )
    add("--objective", choices=["aoi", "paoi"], help="mean age (the default) or mean peak age")
    add("--max-length", type=int, metavar="K", help="the most slots that the table may have")
    add("--time-limit", type=float, metavar="S", help="keep improving for about S seconds")
    add("--seed", type=int, metavar="N", help="seeds the search, or the ties of sams and spms")
    add("-o", "--output", metavar="FILE", help="write the schedule as .json, .csv or a C .h file")
    add("--plot", metavar="FILE", help=output.PLOT_HELP)


def run(arguments: Namespace) -> None:
    if arguments.output is not None:
        output.check_output(arguments.output, exports.SUFFIXES, arguments.sources)
    output.check_plot(arguments.plot, arguments.sources)
    system = read_system(arguments.sources)
    if arguments.method in _PAPER:
        schedule = _from_paper(system, arguments)
    else:
        with output.progress_bar("Designing") as progress:
            schedule = design(
                system,
                objective=arguments.objective or "aoi",
                max_length=arguments.max_length,
                time_limit=arguments.time_limit,
                seed=arguments.seed or 0,
                progress=progress,
            )

    if arguments.output is not None:
        schedule.save(arguments.output)
    if arguments.plot is not None:
        from .. import plot

        with output.figure_in(arguments.plot, 8) as figure:
            plot.timeline(schedule, figure.add_subplot(2, 1, 1))
            plot.ages(schedule, figure.add_subplot(2, 1, 2))
    for piece in saved.render(record_of(schedule)) if arguments.json else [schedule.summary(), "\n"]:
        print(piece, end="")


def _from_paper(system: System, arguments: Namespace) -> Schedule:
    method = arguments.method
    if arguments.objective not in (None, _PAPER[method]):
        raise InputError(
            f"--method {method} minimises {_PAPER[method]}, not {arguments.objective}. "
            "--method auto can do either."
        )
    if arguments.time_limit is not None:
        raise InputError(f"--time-limit applies to --method auto, not to {method}.")
    schedule = (sams if method == "sams" else spms)(system, tie_seed=arguments.seed)
    if arguments.max_length is not None and len(schedule) > arguments.max_length:
        raise InputError(
            f"--method {method} needs {len(schedule):,} slots, which is over --max-length "
            f"{arguments.max_length}. --method auto keeps to a limit."
        )
    return schedule
