import numpy as np
from numpy.typing import NDArray

MOST_SOURCES: int

def decide(intervals: NDArray[np.int64], bits: int) -> list[int] | None: ...
