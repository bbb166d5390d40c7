from ...arrays import Floats, Indices
from ..line import Line

def coefficients(
    line: Line, pattern: Indices, waits: Floats | None, source: int, out: Floats
) -> None: ...
