from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Line

class Atoms:
    def __init__(
        self,
        line: Line,
        calm: Floats,
        retries: Floats,
        pattern: Indices,
        waits: Floats,
        counts: Indices,
    ) -> None: ...
    def within(
        self, chosen: Indices, limits: Floats, blurs: Floats | None, out: Floats
    ) -> None: ...
