"""Systems that are made from another."""

from typing import Any

import numpy as np

from freshcycle._base.arrays import Indices, Integers

from .ranges import RANGES
from .system import System, line_of
from .traits import has_own_weights


def favouring_blanks(system: System) -> System:
    """Sources with a `max_interval` get just that, and the others share the spare time."""
    shares = system.weights if has_own_weights(system) else line_of(system).hold  # equal rates
    is_blank = np.isinf(system.max_interval)
    if not shares[is_blank].any():
        shares = line_of(system).hold
    return system.replace(weights=np.where(is_blank, shares, 0))


def subsystem(system: System, sources: Indices) -> System:
    """Some sources with the weights that they have, and no names."""
    return System(**{field: getattr(system, field)[sources] for field in RANGES})


def selection(system: System, sources: Integers) -> System:
    """Some sources, with their names and all that the line has. Default weights stay so."""
    changes: dict[str, Any] = {field: getattr(system, field)[sources] for field in RANGES}
    changes["names"] = [system.names[n] for n in sources]
    changes["devices"] = system.devices and [system.devices[n] for n in sources]
    if not has_own_weights(system):
        changes["weights"] = None
    return system.replace(**changes)
