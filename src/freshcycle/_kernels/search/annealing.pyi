from collections.abc import Callable

from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

class Annealer:
    def __init__(
        self, spec: Spec, offset: float, seed: int, report: Callable[[int], bool]
    ) -> None: ...
    def anneal(
        self, pattern: Indices, idle: Floats | None, hot: float, cold: float, sweeps: int
    ) -> None: ...
