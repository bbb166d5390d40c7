from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

class Rounder:
    def __init__(
        self, spec: Spec, offset: float, cost: Floats, need: Floats, longest: Floats, may_idle: bool
    ) -> None: ...
    def figure(self, counts: Indices, cycle: float) -> float: ...
    def fill(
        self,
        rates: Floats,
        cycles: Floats,
        margin: float,
        max_length: float,
        counts: Indices,
        out: Floats,
    ) -> None: ...
