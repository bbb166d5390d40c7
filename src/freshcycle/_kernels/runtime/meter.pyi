from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices

COLUMNS: int

def integrate(
    sources: Indices,
    starts: NDArray[Any],
    ends: NDArray[Any],
    delivered: NDArray[np.uint8],
    log_end: float,
    totals: Floats,
) -> bool: ...
