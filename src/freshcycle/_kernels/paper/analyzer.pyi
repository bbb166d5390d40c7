from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Line

TOLERANCE: float

class Cycle:
    system_aoi: float
    system_paoi: float
    load: float
    cycle_time: float
    lateness: float
    line: Line
    def write_rows(self, rows: Floats) -> None: ...

def run(
    line: Line, pattern: Indices, waits: Floats | None = None, aoi: Floats | None = None
) -> Cycle | None: ...
def count(pattern: Indices, counts: Indices) -> None: ...
