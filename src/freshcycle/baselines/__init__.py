"""The schedulers that `design` is measured against."""

from .almost_uniform import almost_uniform
from .insertion import insertion_search, round_robin
from .probabilistic import ProbabilisticScheduler, probabilistic

__all__ = [
    "ProbabilisticScheduler",
    "almost_uniform",
    "insertion_search",
    "probabilistic",
    "round_robin",
]
