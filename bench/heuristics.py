"""What each heuristic of `design` buys: the objective with it turned off, beside another seed."""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

import freshcycle as fc
from freshcycle.schedulers.design.tuning import TUNING

from .lines import LINES, make_line, many, wide
from .systems import FAMILIES, make, small
from .timing import heading, row

_DESIGN = "freshcycle.schedulers.design."


def _unchanged(search, found, *_):
    return found


def _stub(name, function):
    return lambda: patch(_DESIGN + name, function)


def _tuned(module, **numbers):
    return lambda: patch(f"{_DESIGN}{module}.TUNING", TUNING._replace(**numbers))


SWITCHES = {
    "insertion search": _tuned("stages.race", most_inserted=0),
    "the price of a slot": _tuned("counts.free", unequal_charges=np.inf),
    "heats": _tuned("stages.race", heats_sweeps=0),
    "long annealing": _stub("stages.refine._anneal_the_best", lambda _, field, steps: field),
    "edits": _stub("stages.refine._edit_the_best", _unchanged),
    "shortening": _stub("stages.resize.shorten", _unchanged),
    "lengthening": _stub("strategies.fine_length", lambda *_: None),
    "dilution": _stub("strategies.dilute", lambda *_: ()),
    "margins": _tuned("counts.limited", margins=(0,)),
    "strict periods": _stub("counts.limited.strict_options", lambda *_: []),
    "plain periods": _stub("stages.fitting._with_plain_periods", _unchanged),
}


def cases():
    """Groups of calls, each a system and the options of `design`."""
    free = [make(family, size) for family in FAMILIES for size in (10, 30, 100)]
    few = [small(size, seed) for size in (3, 5) for seed in range(4)]
    rare = [s.replace(weights=np.append(0, s.weights[1:])) for s in free[::3]]
    lines = [make_line(family, size) for family in LINES for size in (12, 60)]
    lines += [many(100), wide(30)[0]]
    return {
        "no limits": [(system, {}) for system in free + few + rare],
        "short": [(system, {"max_length": 3 * len(system)}) for system in free],
        "peak AoI": [(system, {"objective": "paoi"}) for system in free],
        "limits": [(system, {"objective": x}) for system in lines for x in ("aoi", "load")],
    }


def run():
    groups = cases()
    heading("Turned off: the mean and the worst rise, and the length", "heuristic", *groups)
    usual = {name: _designed(calls, 0) for name, calls in groups.items()}
    for label, switch in {"(another seed)": ExitStack, **SWITCHES}.items():
        with switch():
            seed = int(switch is ExitStack)
            row(label, *(_change(_designed(groups[name], seed), usual[name]) for name in groups))


def _designed(calls, seed):
    """The objective and the length of each. A refusal has an infinite objective."""
    results = []
    for system, options in calls:
        try:
            schedule = fc.design(system, seed=seed, **options)
            results.append((schedule.lower_bound * (1 + schedule.gap), len(schedule)))
        except fc.LimitError:
            results.append((np.inf, np.nan))
    return np.array(results)


def _change(results, usual):
    rises, lengths = (results / usual).T
    if (results == usual).all():
        return "-"
    rises, refused = rises[np.isfinite(rises)] - 1, np.isinf(rises).sum()
    text = f"{rises.mean():.3%}, {rises.max():.2%}, {np.exp(np.nanmean(np.log(lengths))):.2f}"
    return f"{text}; {refused} refused" if refused else text
