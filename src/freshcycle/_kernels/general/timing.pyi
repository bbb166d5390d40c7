from freshcycle._base.arrays import Floats
from freshcycle._kernels.line import Line

class Timing:
    def __init__(
        self, line: Line, max_interval: Floats, may_idle: bool, seeks_idle_time: bool
    ) -> None: ...
