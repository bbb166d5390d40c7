from collections.abc import Iterable
from typing import Self, final

import numpy as np

from freshcycle._base.arrays import Flags, Floats, Indices
from freshcycle._base.outcomes import Outcome

@final
class Poller:
    def __init__(
        self,
        pattern: Indices,
        waits: Floats | None,
        times: Floats,
        device: Indices,
        sibling: Indices,
        first: Indices,
        patience: Indices,
        keeps_time: bool,
        retries: Indices | None = None,
    ) -> None: ...
    @property
    def offline(self) -> Flags: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> int: ...
    def report(self, delivered: bool | np.bool_ | Outcome) -> float: ...

def take_offline(poller: Poller, sources: Iterable[int]) -> float: ...
def is_retrying(poller: Poller) -> bool: ...
