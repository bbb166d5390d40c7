"""Work out the ages in a log of transmissions, and estimate a table of sources from it."""

from argparse import ArgumentParser, Namespace

import numpy as np

from ..errors import printable
from ..formats.exports import save_system
from ..formats.logs import read_log
from ..measurement import measure
from ..tabular import aligned, counted
from . import output

_MOST_ROWS = 20


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("log", metavar="LOG", help="a table with the columns source,start,end,delivered")
    add("-o", "--output", metavar="SOURCES", help="write a .csv table of sources for 'design'")


def run(arguments: Namespace) -> None:
    if arguments.output is not None:
        output.check_output(arguments.output, [".csv"], arguments.log)
    log = read_log(arguments.log)
    seen = measure(*log)
    if arguments.output is not None:
        save_system(seen.to_system(), arguments.output)
    if arguments.json:
        output.print_json({"names": seen.names, "aoi": seen.aoi, "paoi": seen.paoi})
        return
    print(f"{counted(len(log.source), 'transmission')} from {counted(len(seen.names), 'source')}")
    shown = np.arange(len(seen.names))
    if len(shown) > _MOST_ROWS:
        shown = np.argsort(-seen.aoi, kind="stable")[:_MOST_ROWS]
        print(f"The {len(shown)} with the oldest data (--json lists all):")
    table = [
        (printable(seen.names[n], 40), f"{seen.aoi[n]:.6g}", f"{seen.paoi[n]:.6g}")
        for n in shown.tolist()
    ]
    print(*aligned([("Source", "AoI", "Peak AoI"), *table]), sep="\n")
    if np.isinf(seen.paoi[shown]).any():
        print("inf: AoI needs one delivery, and peak AoI two.")
