from freshcycle._base.arrays import Floats
from freshcycle._kernels.spec import Line

from .order import Order

class Timing:
    def __init__(
        self,
        line: Line,
        max_interval: Floats,
        may_idle: bool,
        seeks_idle_time: bool,
        order: Order | None = None,
        max_load: float | None = None,
    ) -> None: ...
