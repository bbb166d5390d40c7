"""The sizes past which input is refused. docs/formats.md lists them for users."""

from .arrays import MAX_SLOTS as MAX_SLOTS

MAX_SOURCES = 10_000_000
MAX_MATRIX = 5_000  # sources, for a switch between each two
MAX_RETRIES = 1_000_000
MAX_SIMULATED = 10**15  # slots
MAX_FILE_BYTES = 4 << 30
MAX_LINE_BYTES = 16 << 20
MAX_COLUMNS = 16_384
MAX_WORKBOOK_BYTES = 512 << 20

# Within these, the square of every age fits in a double.
MIN_TIME = 1e-100
MAX_TIME = 1e100
MAX_SCOV = 1e15
