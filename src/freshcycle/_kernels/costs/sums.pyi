from freshcycle._base.arrays import Floats, Indices, Integers

from .curves import ClosedForm

def at_even_gaps(
    curve: ClosedForm,
    sources: Indices,
    drop: Floats,
    first: Floats,
    gap: Floats,
    terms: Floats,
    out: Floats,
) -> None: ...
def under_table(
    curve: ClosedForm,
    edges: Integers,
    drifts: Floats,
    drop: Floats,
    first: Floats,
    gap: Floats,
    spread: Floats,
    terms: Floats,
    unseen: Floats,
    out: Floats,
) -> None: ...
def exponential_under_table(
    curve: ClosedForm,
    edges: Integers,
    intervals: Floats,
    drop: Floats,
    service: Floats,
    remainders: Floats,
    out: Floats,
) -> None: ...
