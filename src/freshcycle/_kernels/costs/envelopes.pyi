from freshcycle._base.arrays import Floats, Indices

class Envelopes:
    def __init__(
        self,
        weights: Floats,
        hold: Floats,
        lowest: Floats,
        highest: Floats,
        floor: Floats,
        room: float,
    ) -> None: ...
    def add(
        self, sources: Indices, rates: Floats, intercepts: Floats, steepness: Floats
    ) -> None: ...
    def share_out(self, rates: Floats, within_reach: bool) -> float: ...
    def advise(self, rates: Floats, margins: Floats, trials: Floats) -> None: ...
    def is_hopeless(self) -> bool: ...
