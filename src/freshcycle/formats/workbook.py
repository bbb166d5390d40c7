"""The sheets of an .xlsx workbook as rows of cells."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from typing import IO, Any

from ..errors import InputError
from ..limits import MAX_WORKBOOK_BYTES
from .files import reason
from .numerals import EXACT, Stored
from .text import Row

_EXCEL_ROWS = 1 << 20


def sheets(file: IO[bytes], label: str) -> list["Sheet"]:
    """The visible worksheets."""
    with _damage_reported(label):
        with zipfile.ZipFile(file) as archive:  # it never unpacks more than a member declares
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"{label} unpacks to more than the limit of {MAX_WORKBOOK_BYTES >> 20} MiB. "
                    "Save the sheet as CSV."
                )
        try:
            import openpyxl
        except ImportError:
            raise InputError(
                f"{label} is a workbook, which needs openpyxl. "
                "Install it with 'pip install openpyxl', or save the sheet as CSV."
            ) from None
        with warnings.catch_warnings():  # about styles and drawings, which are not read
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if not visible:
            raise InputError(f"{label} has no visible worksheet.")
        return [
            Sheet(sheet, f"{label}, sheet {sheet.title!r}" if len(visible) > 1 else label)
            for sheet in visible
        ]


@contextmanager
def _damage_reported(label: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{label} is not a readable .xlsx workbook: {reason(error)}") from None


@dataclass(frozen=True)
class Sheet:
    """Offers what `Delimited` does, a row of the sheet counting as a line."""

    sheet: Any
    label: str

    def opening(self) -> Iterator[tuple[int, int, Row]]:
        return ((line, line, row) for line, row in self.numbered(0))

    def blocks(self, after: int, size: int) -> Iterator[list[Row]]:
        rows = (row for _, row in self.numbered(after))
        while block := list(islice(rows, size)):
            yield block

    def numbered(self, after: int) -> Iterator[tuple[int, Row]]:
        with _damage_reported(self.label):
            self.sheet.reset_dimensions()  # some programs declare a wrong size
            for line, cells in enumerate(self.sheet.iter_rows(), 1):
                if line > _EXCEL_ROWS:
                    raise InputError(f"{self.label} has more rows than a worksheet can hold.")
                if line > after:
                    yield line, [_as_shown(cell) for cell in cells]


def _as_shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    layout = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in layout:
        return Stored(f"{EXACT.scaleb(Decimal(repr(value)), 2):f}%")
    if isinstance(value, int) and re.fullmatch("0+", layout):  # the name 007
        return Stored(str(value).zfill(len(layout)))
    return Stored(repr(value))
