from collections.abc import Callable

from ..arrays import Indices
from ..system import System

class Annealer:
    def __init__(self, system: System, seed: int, report: Callable[[int], bool]) -> None: ...
    def anneal(self, pattern: Indices, hot: float, cold: float, sweeps: int) -> None: ...
