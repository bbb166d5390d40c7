from collections.abc import Callable

from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

def repair(
    spec: Spec,
    pattern: Indices,
    idle_time: Floats | None,
    patience: int,
    seed: int,
    report: Callable[[int], bool],
) -> None: ...
