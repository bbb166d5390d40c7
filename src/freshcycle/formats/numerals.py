"""Numbers as people write them: 0,5 and 1 000 and 5%."""

import re
from collections.abc import Callable
from decimal import Context, Decimal

from ..errors import quoted

EXACT = Context(prec=60, traps=[])

_NUMBER = re.compile(r"([+-]?)([0-9.,' ]*[0-9][.,]?)([eE][+-]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# The same, as one of many cells that are joined by line breaks.
MAYBE_THOUSANDS = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9eE])")
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")


class Stored(str):
    """A number from a workbook, which is not subject to anyone's way of writing numbers."""


class CellError(ValueError):
    """What is wrong with a cell. The table adds where it is."""


def _parts(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.translate(_TYPOGRAPHY).strip().removesuffix("%").rstrip())


def looks_numeric(cell: str) -> bool:
    return _parts(cell) is not None


def _evident_mark(digits: str, exponent: str | None) -> str | None:
    """The decimal mark that the digits can only have been written with."""
    marks: list[str] = re.findall("[.,]", digits)
    if not marks or (_EITHER.fullmatch(digits) and not exponent):
        return None
    if marks.count(marks[-1]) == 1:
        return marks[-1]
    return "," if marks[-1] == "." else "."  # a mark that is repeated groups thousands


def mark_shown_by(cell: str) -> str | None:
    """The decimal mark that this cell proves its file to use."""
    parts = None if isinstance(cell, Stored) else _parts(cell)
    return None if parts is None else _evident_mark(parts[2], parts[3])


def parse(cell: str, settle: Callable[[str], str | None]) -> Decimal:
    """The exact value of a cell, any percent sign aside.

    `settle` is given the mark in a number such as 1,000 and returns the file's decimal mark.
    """
    parts = _parts(cell)
    if parts is None:
        if not cell.strip():
            raise CellError("the cell is empty, but it needs a number.")
        raise CellError(f"{quoted(cell.strip())} is not a finite number.")
    sign, digits, exponent = parts.groups()
    mark = "." if isinstance(cell, Stored) else _evident_mark(digits, exponent)
    if mark is None and _EITHER.fullmatch(digits):
        mark = settle(digits[-4])
        if mark is None:
            raise CellError(
                f"{quoted(cell.strip())} is ambiguous: nothing in the file settles whether "
                f"'{digits[-4]}' marks decimals or thousands. "
                f"Write {digits[:-4]}{digits[-3:]} or {digits}0."
            )
    whole, _, fraction = digits.partition(mark or ".")
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[^0-9]", "", whole)
    if not (whole + fraction).isdigit():
        raise CellError(f"{quoted(cell.strip())} is not a number.")
    return Decimal(f"{sign}{whole}.{fraction}{exponent or ''}")
