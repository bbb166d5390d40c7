"""Run every scheduling method on a table of sources."""

from argparse import ArgumentParser, Namespace

from ..bounds import lower_bound
from ..comparison import compare
from ..formats.sources import read_system
from ..tabular import aligned, percent
from . import output


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sources", metavar="SOURCES", help=output.SOURCES_HELP)
    parser.add_argument("--plot", metavar="FILE", help=output.PLOT_HELP)


def run(arguments: Namespace) -> None:
    output.check_plot(arguments.plot, arguments.sources)
    system = read_system(arguments.sources)
    rows = compare(system)
    if arguments.plot is not None:
        from .. import plot

        with output.figure_in(arguments.plot, 4) as figure:
            plot.methods(rows, figure.add_subplot())
    if arguments.json:
        output.print_json(rows)
        return
    table = [("Method", "AoI", "Peak AoI", "Above bound", "Slots", "Seconds")]
    table += [
        (
            row["method"],
            f"{row['system_aoi']:.6g}",
            f"{row['system_paoi']:.6g}",
            percent(row["gap"]),
            f"{row['length']:,}" if row["length"] else "-",
            f"{row['seconds']:.3f}",
        )
        for row in rows
        if not row["skipped"]
    ]
    print(*aligned(table), f"\nLower bound on AoI: {lower_bound(system):.6g}", sep="\n")
    for row in rows:
        if row["skipped"]:
            print(f"Skipped {row['method']}: {row['skipped']}")
