from freshcycle._base.arrays import Floats
from freshcycle._kernels.spec import Line

from .prices import Price

class Exponential(Price):
    def __init__(self, line: Line, sources: Floats, delays: Floats | None) -> None: ...

class Tabulated(Price):
    def __init__(self, line: Line, sources: Floats, areas: Floats) -> None: ...
