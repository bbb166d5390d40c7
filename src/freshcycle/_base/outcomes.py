"""The third outcome of a poll, beside True and False."""

from enum import Enum
from typing import Final


class Outcome(Enum):
    """What a poll may come to, beside a delivery and a loss.

    `REFUSED`: the device answered, but with no data. It is false, for nothing was delivered.
    """

    REFUSED = "refused"

    def __bool__(self) -> bool:
        return False

    def __repr__(self) -> str:
        return "freshcycle.REFUSED"


REFUSED: Final = Outcome.REFUSED
"""The outcome of a poll that the device answered, but with no data. It is false."""
