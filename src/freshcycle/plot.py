"""Pictures of schedules. Each function draws on `ax`, or on a new figure, and returns it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import checks
from .analysis import counts_of
from .arrays import Indices
from .errors import InputError, printable
from .schedule import Schedule
from .schedulers.design import design
from .summary import OBJECTIVE_NAMES
from .system import System, name_of
from .tabular import counted, percent

try:
    from matplotlib.axes import Axes
except ImportError:
    raise ImportError(
        "Plots need matplotlib, the 'plot' extra. Install it with 'pip install matplotlib'."
    ) from None

__all__ = ["ages", "length_tradeoff", "methods", "timeline"]

_NAMED = 24  # sources, up to which each gets a labelled row
_MOST_POINTS = 4000
_BOUND_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


def timeline(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """When each source transmits, the most frequent on top. Of a long table, the start."""
    checks.instance("schedule", schedule, Schedule)
    ax, system = _axes(ax), schedule.system
    named = len(system) <= _NAMED
    slots = schedule.pattern[: 150 if named else min(8 * len(system), _MOST_POINTS)]
    durations = system.service_mean[slots]
    starts = np.cumsum(durations) - durations
    order = np.argsort(-counts_of(schedule.pattern, len(system)), kind="stable").astype(np.int32)
    lanes = np.argsort(order)[slots]
    if named:
        colours = [f"C{lane % 10}" for lane in lanes]
        ax.barh(lanes, durations, 0.7, starts, color=colours, edgecolor="white", linewidth=0.3)
        _name_rows(ax, system, order)
    else:
        ax.plot(starts, lanes, ".", markersize=2)
        ax.set_ylim(1.02 * len(system), -0.02 * len(system))
        ax.set_ylabel("Sources, most frequent first")
    part = "One cycle" if len(slots) == len(schedule) else f"The first {len(slots):,}"
    ax.set(
        xlim=(0, durations.sum()),
        xlabel="Time",
        title=f"{part} of {counted(len(schedule), 'slot')}",
    )
    return ax


def ages(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Each source's AoI and peak AoI, the freshest first."""
    checks.instance("schedule", schedule, Schedule)
    ax, analysis = _axes(ax), schedule.analysis
    order = np.argsort(analysis.aoi, kind="stable").astype(np.int32)
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MOST_POINTS)).round().astype(int)
    named = len(order) <= _NAMED
    size = 7 if named else 2
    ax.plot(analysis.aoi[order[ranks]], ranks, "o", markersize=size, label="AoI", zorder=3)
    ax.plot(analysis.paoi[order[ranks]], ranks, "D", markersize=0.8 * size, label="Peak AoI")
    ax.axvline(schedule.system_aoi, label="System AoI", **_BOUND_LINE)
    if named:
        _name_rows(ax, schedule.system, order)
        ax.grid(axis="y", alpha=0.3)
    else:
        ax.invert_yaxis()
        ax.set_ylabel("Sources, freshest first")
    if analysis.paoi.max() > 30 * analysis.aoi.min():
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    ax.set(xlabel="Age", title="The age of each source")
    ax.legend(loc="upper right", markerscale=7 / size)
    return ax


def methods(rows: Iterable[Mapping[str, Any]], ax: Axes | None = None) -> Axes:
    """The rows of `compare` side by side, against the lower bound.

    One system gets a bar for each method. Several get a dot each, as a percentage above the bound.
    """
    done = [row for row in rows if not row["skipped"]]
    if not done:
        raise InputError("rows has no result to draw.")
    ax = _axes(ax)
    gaps: dict[str, list[float]] = {}
    for row in done:
        gaps.setdefault(row["method"], []).append(row["gap"])
    names = sorted(gaps, key=lambda name: float(np.mean(gaps[name])))
    if len(done) == len(names):
        bound = done[0]["system_aoi"] / (1 + done[0]["gap"])
        bars = ax.barh(range(len(names)), [bound * (1 + gaps[name][0]) for name in names], 0.6)
        ax.bar_label(bars, [f"+{percent(gaps[name][0])}" for name in names], padding=4)
        ax.axvline(bound, label="Lower bound", **_BOUND_LINE)
        ax.margins(x=0.14)
        ax.set_xlabel("System AoI")
    else:
        ax.axvline(0, label="Lower bound", **_BOUND_LINE)
        for lane, name in enumerate(names):
            ax.plot(
                100 * np.array(gaps[name]), [lane] * len(gaps[name]), "o", color="C0", alpha=0.5
            )
        ax.set_xlabel("System AoI above the bound (%)")
        ax.set_xscale("symlog", linthresh=0.01)
    _label_rows(ax, names)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def length_tradeoff(
    system: System,
    ax: Axes | None = None,
    *,
    lengths: Iterable[int] | None = None,
    objective: checks.Objective = "aoi",
) -> Axes:
    """What `design` reaches under each `max_length`, by default from 1 to 32 slots a source."""
    checks.instance("system", system, System)
    if lengths is None:
        lengths = np.geomspace(len(system), 32 * len(system), 11).round().tolist()
    caps = sorted({checks.integer("lengths", length) for length in lengths})
    if not caps:
        raise InputError("lengths is empty.")
    schedules = [design(system, objective=objective, max_length=cap) for cap in caps]
    bound = schedules[0].lower_bound
    ax = _axes(ax)
    values = [bound * (1 + schedule.gap) for schedule in schedules]
    ax.plot(caps, values, "o-", label="design")
    for cap, value, schedule in list(zip(caps, values, schedules, strict=True))[::2]:
        ax.annotate(f"+{percent(schedule.gap)}", (cap, value), (3, 5), textcoords="offset points")
    ax.margins(0.12)
    ax.axhline(bound, label="Lower bound", **_BOUND_LINE)
    ax.set(xscale="log", xlabel="max_length (slots)", ylabel=f"System {OBJECTIVE_NAMES[objective]}")
    ax.set_xticks(caps[::2], [f"{cap:,}" for cap in caps[::2]])
    ax.minorticks_off()
    ax.legend(loc="upper right")
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    return ax


def _name_rows(ax: Axes, system: System, order: Indices) -> None:
    _label_rows(ax, [name_of(system, source) for source in order.tolist()])


def _label_rows(ax: Axes, names: list[str]) -> None:
    labels = [printable(name, 24).replace("$", r"\$") for name in names]  # not mathematics
    ax.set_yticks(range(len(names)), labels, usetex=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
