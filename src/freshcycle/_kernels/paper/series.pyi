from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Line

def coefficients(
    line: Line, pattern: Indices, waits: Floats | None, source: int, out: Floats
) -> None: ...
