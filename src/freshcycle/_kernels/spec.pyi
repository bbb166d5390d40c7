from freshcycle._base.arrays import Floats

class Spec:
    weight: Floats
    drop: Floats  # the chance that every try of a slot is lost
    service: Floats  # the mean time of a good try
    lost_mean: Floats  # the time of a lost slot
    lost_variance: Floats
    lead: Floats  # from the start of a delivered slot to the start of its last try
    lead_variance: Floats
    mean: Floats  # the time of any slot, good or lost
    variance: Floats
    pause: Floats
    hold: Floats  # mean + pause
    max_load: float
    limited: bool  # whether the next two exist
    min_interval: Floats
    max_interval: Floats
    def __init__(self, max_load: float, **columns: Floats) -> None: ...
