"""The error for bad input, warnings, and how users' text is quoted in both."""

import sys
import warnings


class InputError(ValueError):
    """Bad input. The message names the argument or file, the source and the value."""


def warn(message: str) -> None:
    """Point at the caller's own line, however deep in the package the doubt arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("freshcycle."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def printable(text: str, width: int | None = None) -> str:
    """Escape what a terminal would obey, and shorten the result to `width` characters."""
    if width is not None:
        text = text[: width + 1]
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text if width is None or len(text) <= width else text[: width - 3] + "..."


def quoted(value: object) -> str:
    """A value as it appears in a message."""
    if isinstance(value, str):
        return f"'{printable(value, 60)}'"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, int) and value.bit_length() > 128:
        return "an enormous number"
    return printable(str(value), 60)
