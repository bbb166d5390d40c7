"""Which source of a log is which source of a system."""

from collections.abc import Sequence
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray


def places_of(
    wanted: Sequence[str], names: Sequence[str], labels: Sequence[tuple[str, str]]
) -> NDArray[np.intp]:
    """Where each wanted source is among a log's names, or -1.

    Exact names go first. A log with fewer devices than the sheet may not have needed to join
    its names to them, so those forms are tried too. If no name pairs, the log may hold indices.
    """
    spellings = [names, [_tidy(name) for name in names]]
    spellings.append([_tidy("/".join(label)) for label in labels])
    places, sought = np.full(len(wanted), -1, np.intp), list(wanted)
    for spelling in spellings:
        taken = set(places.tolist())
        free = {name: place for place, name in enumerate(spelling) if place not in taken}
        for n in np.flatnonzero(places < 0).tolist():
            places[n] = free.pop(sought[n], -1)
            sought[n] = _tidy(sought[n])
    if (places < 0).all() and set(names) <= set(map(str, range(len(wanted)))):
        places[list(map(int, names))] = np.arange(len(names))
    return places


def _tidy(name: str) -> str:
    return normalize("NFKC", name.strip())
