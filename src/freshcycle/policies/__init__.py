"""The usual senders with feedback. Each polls the free source with the highest index."""

from .indices import max_age, max_weight, whittle

__all__ = ["max_age", "max_weight", "whittle"]
