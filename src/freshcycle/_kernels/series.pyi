from ..arrays import Floats, Indices
from ..system import System

def coefficients(system: System, pattern: Indices, source: int, out: Floats) -> None: ...
