from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from freshcycle._base.arrays import Floats, Indices

from .prices import Price
from .timing import Timing

class GeneralSearch:
    def __init__(self, timing: Timing, price: Price, seed: int) -> None: ...
    def worth(self, pattern: Indices, idle: Floats | None) -> tuple[float, float, float, int]: ...
    def anneal(
        self,
        pattern: Indices,
        idle: Floats | None,
        is_allowed: NDArray[np.uint8],
        acceptance: float,
        progress: Callable[[int], float],
    ) -> tuple[Indices, Floats | None]: ...
