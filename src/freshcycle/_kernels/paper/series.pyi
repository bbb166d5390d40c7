from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

def coefficients(
    spec: Spec, pattern: Indices, waits: Floats | None, source: int, out: Floats
) -> None: ...
