from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

class Atoms:
    def __init__(
        self,
        spec: Spec,
        calm: Floats,
        retries: Floats,
        pattern: Indices,
        waits: Floats,
        counts: Indices,
    ) -> None: ...
    def within(
        self, chosen: Indices, limits: Floats, blurs: Floats | None, out: Floats
    ) -> None: ...
