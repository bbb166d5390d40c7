"""Where pickles from release 0.1.0 look for the cursor."""

from .runtime.cursor import Cursor

__all__ = ["Cursor"]
