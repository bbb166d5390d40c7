from collections.abc import Callable

from ...arrays import Floats, Indices
from ..line import Line

def repair(
    line: Line,
    pattern: Indices,
    idle_time: Floats | None,
    patience: int,
    seed: int,
    report: Callable[[int], bool],
) -> None: ...
