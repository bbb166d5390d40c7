"""Costs of age: any function of a source's age that does not fall as the age rises.

A parameter is a scalar, or has an entry for each source. A pandas Series is paired by label.
"""

from .base import Cost
from .growth import exponential
from .plain import deadline, power
from .whole_ages import slotted

__all__ = ["Cost", "deadline", "exponential", "power", "slotted"]
