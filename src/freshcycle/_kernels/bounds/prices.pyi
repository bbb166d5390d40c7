from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

def within_intervals(
    cost: Floats,
    need: Floats,
    hold: Floats,
    min_interval: Floats,
    max_interval: Floats,
    load: float,
    may_idle: bool,
    guess: float,
    rates: Floats,
) -> tuple[float, float]: ...

class Blocking:
    def __init__(
        self, spec: Spec, cost: Floats, need: Floats, order: Indices, may_idle: bool, tolls: Floats
    ) -> None: ...
    def search(self, price: float, span: float, prices: int, sweeps: int) -> float: ...
