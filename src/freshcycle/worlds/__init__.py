"""The samples and the links that papers use, for `Simulator`, `simulate` and `Scenario`.

A parameter is a scalar, or has an entry for each source. A pandas Series is paired by label.
"""

from .links import recorded, two_state
from .samples import bernoulli, periodic

__all__ = ["bernoulli", "periodic", "recorded", "two_state"]
