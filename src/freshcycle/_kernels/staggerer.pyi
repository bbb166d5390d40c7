from ..arrays import Floats, Indices

def stagger(
    counts: Indices, order: Indices, service: Floats, offset: float, pattern: Indices
) -> None: ...
