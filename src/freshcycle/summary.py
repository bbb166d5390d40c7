"""One screen of text about a schedule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .analysis import analyze, counts_of
from .errors import printable
from .system import name_of

if TYPE_CHECKING:
    from .schedule import Schedule

LISTED = 8
OBJECTIVE_NAMES = {"aoi": "AoI", "paoi": "peak AoI"}


def summarise(schedule: Schedule) -> str:
    system, analysis = schedule.system, schedule.analysis
    counts = counts_of(schedule.pattern, len(system))
    plain = analyze(system, np.arange(len(system), dtype=np.int32))
    if schedule.objective == "aoi":
        ages, value, plain_value = analysis.aoi, analysis.system_aoi, plain.system_aoi
    else:
        ages, value, plain_value = analysis.paoi, analysis.system_paoi, plain.system_paoi
    objective = OBJECTIVE_NAMES[schedule.objective]
    gain = 1 - value / plain_value
    versus = f"{abs(gain):.1%} {'lower' if gain > 0 else 'higher'} than"
    if abs(gain) < 1e-12:
        versus = "the same as"

    facts = [
        ("System AoI", analysis.system_aoi, "weighted mean age of the data"),
        ("System peak AoI", analysis.system_paoi, "weighted mean age just before an update"),
        (
            "Lower bound",
            schedule.lower_bound,
            f"this {objective} is {percent(schedule.gap)} above it",
        ),
        ("Round robin", plain_value, f"this {objective} is {versus} polling in turn"),
        ("Cycle time", float(np.sum(counts * system.service_mean)), "one round of the table"),
    ]
    lines = [
        f"Schedule for {counted(len(system), 'source')}: a table of "
        f"{counted(len(schedule), 'slot')} (method: {printable(schedule.method, 20)})",
        "",
        *aligned([(label, f"{figure:.6g}", note) for label, figure, note in facts], "<><"),
        "",
    ]
    opening = ", ".join(name_of(system, n) for n in schedule.pattern[:40].tolist())
    lines.insert(1, printable(f"Order: {opening}", 78))

    parts = system.weights * ages / value
    rows = [("Source", "Slots", "Airtime", "AoI", "Peak AoI", f"Part of {objective}")]
    rows += [
        (
            printable(name_of(system, n), 22),
            f"{counts[n]:,}",
            f"{analysis.utilization[n]:.1%}",
            f"{analysis.aoi[n]:.5g}",
            f"{analysis.paoi[n]:.5g}",
            f"{parts[n]:.1%}",
        )
        for n in np.argsort(-parts, kind="stable")[:LISTED].tolist()
    ]
    if len(system) > LISTED:
        lines.append(f"The {LISTED} sources that contribute most:")
    lines += [
        *aligned(rows),
        "",
        "Times are in the unit of the service times. No table can beat the bound.",
    ]
    if schedule.objective == "aoi" and schedule.gap > 0.01 and _bound_may_be_loose(schedule):
        lines.append("The bound is loose with few sources or long packets: the best possible")
        lines.append("table may also lie well above it.")
    return "\n".join(lines)


def _bound_may_be_loose(schedule: Schedule) -> bool:
    """The bound assumes even gaps, which a packet that is long beside the ages rules out."""
    system = schedule.system
    return len(system) <= 30 or bool(system.service_mean.max() > 0.2 * schedule.lower_bound)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(fraction: float) -> str:
    return f"{fraction:.3%}" if fraction < 0.01 else f"{fraction:,.1%}"


def aligned(rows: Sequence[Sequence[str]], sides: str = "<") -> list[str]:
    """Rows as lines of columns. Columns that `sides` does not cover are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [
        f"{side}{width}" for side, width in zip(sides.ljust(len(widths), ">"), widths, strict=True)
    ]
    return ["  " + "  ".join(map(format, row, formats)).rstrip() for row in rows]
