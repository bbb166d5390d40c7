from freshcycle._base.arrays import Indices
from freshcycle._kernels.spec import Spec

def contenders(
    spec: Spec,
    counts: Indices,
    lengths: list[int],
    favourite: int,
    favourite_aoi: float,
    floors: dict[bytes, float],
) -> list[int]: ...
