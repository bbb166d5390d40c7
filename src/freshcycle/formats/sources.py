"""The table of sources."""

from decimal import Decimal
from functools import partial
from itertools import chain

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quoted
from ..limits import MAX_SOURCES
from ..labels import first_repeat
from ..system import System, check_range
from . import numerals
from .files import Readable, label_of, opened
from .headers import ID_HEADINGS, NAME_HEADINGS, PERCENT, SECONDS, TIME_UNITS, Column, Vocabulary
from .numerals import EXACT, CellError
from .tables import Block, Table, read_table

HEADER = "name,weight,service_mean,service_scov,drop_prob"
_VOCABULARY = Vocabulary(
    {
        "name": NAME_HEADINGS + ", source, names",
        "id": ID_HEADINGS,
        "weight": "weight, weights, importance",
        "service_mean": "service mean, service, service time, mean service, mean service time, "
        "service time mean, average service time, avg service time, transmission time, tx time, "
        "airtime, duration",
        "service_scov": "service scov, scov, service time scov, scv, "
        "squared coefficient of variation",
        "service_std": "service std, service time std, service stdev, service std dev, service sd, "
        "service time stdev, service time std dev, std, stdev, std dev, standard deviation",
        "drop_prob": "drop prob, drop probability, drop, drop rate, loss, loss rate, loss ratio, "
        "loss prob, loss probability, packet loss, packet loss rate, packet loss ratio, "
        "packet loss probability, packet drop probability, packet drop rate, "
        "packet error rate, error rate, error probability, per, plr",
        "success": "success, success rate, success ratio, success prob, success probability, pdr, "
        "prr, delivery rate, delivery ratio, packet delivery rate, packet delivery ratio",
    },
    HEADER,
)
# The argument of System that each numeric column supplies.
_FIELDS = {
    "weight": "weights",
    "service_mean": "service_mean",
    "service_scov": "service_scov",
    "service_std": "service_scov",
    "drop_prob": "drop_prob",
    "success": "drop_prob",
}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_TIMES = ("service_mean", "service_std")


def read_system(path: Readable) -> System:
    """Read a table of sources: CSV in any common dialect, or an .xlsx workbook.

    The header is ``name,weight,service_mean,service_scov,drop_prob``, in any order, or plain
    synonyms. A missing column takes its default, and an unknown one gives a warning.

    Parameters
    ----------
    path : path or open file
        "-" is standard input.

    Examples
    --------
    >>> import io
    >>> system = read_system(io.StringIO("Device;Loss (%)\\npump;2,5\\ntank;10"))
    >>> system.names, system.drop_prob.tolist()
    (('pump', 'tank'), [0.025, 0.1])
    """
    with opened(path) as file:
        table = read_table(file, label_of(path), _VOCABULARY, MAX_SOURCES)
        _check_columns(table)
        name_blocks = []
        parts: dict[str, list[Floats]] = {column.quantity: [] for column in table.numeric}
        for block in table.blocks():
            if "name" in table.columns:
                name_blocks.append(table.names(block, table.columns["name"]))
            for column in table.numeric:
                parts[column.quantity].append(_numbers(table, block, column))
        names = tuple(chain.from_iterable(name_blocks))
        values = {quantity: np.concatenate(parts.pop(quantity)) for quantity in list(parts)}
        if names and names[-1].casefold().rstrip(":") in _TOTALS:
            _refuse_totals(table, values)
        fields = _fields(table, values)
        try:
            return System(fields.pop("weights", 1.0), **fields, names=names or None)
        except InputError as error:
            if (repeat := first_repeat(names)) is None:
                raise InputError(f"{table.label}: {error}") from None
            raise InputError(
                f"{table.where(repeat[1], table.columns['name'])}: the name "
                f"{quoted(names[repeat[1]])} is repeated from line {table.line_of(repeat[0])[0]}."
            ) from None


def _check_columns(table: Table) -> None:
    table.numeric = [column for column in table.columns.values() if column.quantity in _FIELDS]
    supplied: dict[str, Column] = {}
    for column in table.numeric:
        if (twin := supplied.setdefault(_FIELDS[column.quantity], column)) is not column:
            raise table.conflict(twin, column)
        is_time = column.quantity in _TIMES
        if column.unit and column.unit not in (TIME_UNITS if is_time else {PERCENT}):
            raise table.header_error(
                f"the column {quoted(column.heading)} has the unit {quoted(column.unit)}, but it "
                f"must hold {'a time' if is_time else 'a plain number or a percentage'}."
            )
    table.refuse_rows_above()
    table.warn_of_ignored_columns()


def _refuse_totals(table: Table, values: dict[str, Floats]) -> None:
    """A source may be called "total", but not while it also holds the sum of a column."""
    for quantity, numbers in values.items():
        with np.errstate(all="ignore"):
            is_sum = len(numbers) > 2 and abs(numbers[:-1].sum() / numbers[-1] - 1) < 0.01
        if is_sum:
            place = table.where(len(numbers) - 1, table.columns[quantity])
            raise InputError(f"{place}: this is a row of totals, not a source. Remove it.")


def _numbers(table: Table, block: Block, column: Column) -> Floats:
    if column.unit != PERCENT and column.quantity != "success":
        values = table.plain_numbers(block, column)
        if values is not None:
            return values
    return np.array(table.each(block, column, partial(_number, table, column)))


def _number(table: Table, column: Column, cell: str) -> float:
    """Worked in decimals, so that a success rate of 90% gives the very same double as 0.1."""
    value = numerals.parse(cell, table.decimal_mark)
    if column.unit == PERCENT or PERCENT in cell:
        if column.quantity in _TIMES:
            raise CellError(f"{quoted(cell.strip())} is a percentage, but it must be a time.")
        value = EXACT.scaleb(value, -2)
    if column.quantity == "success":
        if not 0 < value <= 1:
            raise CellError(
                f"{quoted(cell.strip())} is no success rate, which must be above 0 and at most 1. "
                "For a percentage write 95%, or put (%) in the heading."
            )
        value = EXACT.subtract(Decimal(1), value)
    return float(value)


def _fields(table: Table, values: dict[str, Floats]) -> dict[str, Floats]:
    """The columns as checked arguments of System."""
    fields: dict[str, Floats] = {}
    for quantity, field in _FIELDS.items():
        if quantity not in values:
            continue
        column, numbers = table.columns[quantity], values[quantity]
        locate = partial(table.where, column=column)
        if quantity == "service_std":
            check_range("weights", numbers, locate, quantity)  # any finite value from 0 up
            with np.errstate(over="ignore", under="ignore"):
                numbers = (numbers * _std_unit(table) / fields.get("service_mean", 1.0)) ** 2
        check_range(field, numbers, locate, field.removesuffix("s"))
        fields[field] = numbers
    return fields


def _std_unit(table: Table) -> float:
    """The unit of the standard deviation, in units of the mean."""
    std, mean = table.columns["service_std"], table.columns.get("service_mean")
    if mean is None:
        raise table.header_error(
            f"the column {quoted(std.heading)} needs a service time beside it."
        )
    if std.unit == mean.unit or not (std.unit and mean.unit):
        return 1.0
    if std.unit in SECONDS and mean.unit in SECONDS:
        return SECONDS[std.unit] / SECONDS[mean.unit]
    raise table.header_error(
        f"the columns {quoted(mean.heading)} and {quoted(std.heading)} need the same unit."
    )
