from freshcycle._base.arrays import Floats
from freshcycle._kernels.costs.curves import Curve

class StepCost:
    def __init__(self, curve: Curve, weights: Floats, channels: int) -> None: ...
