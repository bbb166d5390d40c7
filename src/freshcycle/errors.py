"""The error for bad input, and how users' text is quoted in messages."""


class InputError(ValueError):
    """Bad input. The message names the argument or file, the source and the value."""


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
