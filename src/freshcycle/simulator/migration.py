"""Brings the state of a simulator that release 0.4.0 pickled up to date."""

from typing import Any

import numpy as np

from freshcycle._kernels.simulator.world import DTYPES

from .conditions import Fields, bursty_links
from .results import Setting

# It kept each struct as a row of floats, with these columns.
_TRACK = (
    "mean shape drop timeout pause limit weight memory sample_every started was_lost shortest "
    "longest updated fetched area peaks updates gaps punctual"
)
_TRY = "due stage source start duration delivered sample wait"
_UPDATE = "source age_before age_after"


def up_to_date(state: dict[str, Any]) -> dict[str, Any]:
    world = state["world"]
    if "clock" in world:
        return state
    channels, seeds, depth, _ = world["shape"]
    arrays = _arrays(world["arrays"])
    has_bursts = bool(arrays["tracks"]["memory"].any())
    world = {
        "shape": (len(arrays["sampled"]), channels, seeds, depth),
        "arrays": arrays,
        **dict(zip(("clock", "epoch", "level", "spare"), world["times"], strict=True)),
        **dict(zip(("occupied", "update_count", "steps_left"), world["counts"], strict=True)),
        **dict.fromkeys(("idled", "free_at", "entry_count", "most_entries"), 0),
        "turned_to": -1,
        "has_links": has_bursts,
    }
    if (ledger := state["_ledger"]) is not None:
        old = vars(ledger)
        old.update(pricing=old.pop("_pricing"), _taken_off=old.pop("_fallen"))
    setting = Setting(channels, has_bursts, state["_service"] is not None)
    return state | {"world": world, "_entries": [], "_record": None, "_setting": setting}


def _arrays(old: dict[str, Any]) -> dict[str, Any]:
    """Converts the arrays of an old pickle.

    That release kept a source's link in its track, and did not count its deliveries.
    """
    tracks = _fields(_TRACK, old["tracks"])
    links = bursty_links(tracks["drop"], tracks["memory"], tracks["started"], tracks["was_lost"])
    return old | {
        "tracks": tracks,
        "tries": _fields(_TRY, old["tries"]),
        "updates": _fields(_UPDATE, old["falls"]),
        "links": dict.fromkeys(DTYPES["links"].names or (), 0) | links,
        "samplers": np.zeros(len(old["tracks"]), DTYPES["samplers"]),
        "deliveries": tracks["gaps"] + np.isfinite(tracks["updated"]),
    }


def _fields(names: str, rows: Any) -> Fields:
    return dict(zip(names.split(), np.transpose(rows), strict=True))
