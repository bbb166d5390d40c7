"""Pictures. Each function draws on `ax`, or on a new figure that grows to fit, and returns it."""

try:
    import matplotlib  # noqa: F401
except ImportError:
    raise ImportError(
        "Plots need matplotlib, the 'plot' extra. Install it with 'pip install matplotlib'."
    ) from None

from .choices import length_tradeoff, methods
from .distributions import age_distribution
from .logs import measured
from .maps import reads
from .plans import lines
from .schedules import ages, intervals, timeline

__all__ = [
    "age_distribution",
    "ages",
    "intervals",
    "length_tradeoff",
    "lines",
    "measured",
    "methods",
    "reads",
    "timeline",
]
