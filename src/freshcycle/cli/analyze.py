"""Show the ages under a pattern of your own, and how far it is from the bound."""

from argparse import ArgumentParser, Namespace

from ..errors import InputError
from ..formats import saved
from ..formats.files import label_of
from ..formats.patterns import read_pattern
from ..formats.sources import read_system
from ..schedule import Schedule, record_of
from . import output


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sources", metavar="SOURCES", help=output.SOURCES_HELP)
    parser.add_argument(
        "pattern",
        metavar="PATTERN",
        help="a saved schedule, the CSV that 'design -o' writes, or a list of source names",
    )


def run(arguments: Namespace) -> None:
    if arguments.sources == arguments.pattern == "-":
        raise InputError("SOURCES and PATTERN cannot both come from standard input.")
    system = read_system(arguments.sources)
    pattern = read_pattern(arguments.pattern, system)
    try:
        schedule = Schedule(system, pattern)
    except InputError as error:
        raise InputError(f"{label_of(arguments.pattern)}: {error}") from None
    if not arguments.json:
        print(schedule.summary())
        return
    ages = {key: getattr(schedule.analysis, key).tolist() for key in ("aoi", "paoi", "utilization")}
    for piece in saved.render(record_of(schedule), gap=schedule.gap, **ages):
        print(piece, end="")
