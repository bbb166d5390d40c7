from freshcycle._base.arrays import Floats, Indices
from freshcycle._kernels.spec import Spec

TOLERANCE: float

class Cycle:
    system_aoi: float
    system_paoi: float
    load: float
    cycle_time: float
    lateness: float
    spec: Spec
    def write_rows(self, rows: Floats) -> None: ...

def run(
    spec: Spec, pattern: Indices, waits: Floats | None = None, aoi: Floats | None = None
) -> Cycle | None: ...
def count(pattern: Indices, counts: Indices) -> None: ...
