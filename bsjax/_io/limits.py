"""How much the reader accepts. Each limit is checked before the memory it guards is taken."""

from bsjax._errors import DataError

MAX_BYTES = 512 * 2**20
MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000
# Counts are held as floats, which are exact up to 2**53.
MAX_UNITS = 10**15
# The header, and the rows that decide the delimiter, are looked for this far down.
HEAD_ROWS = 200


def check_size(source: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise DataError(
            f"{source}: more than the limit of {limit:,} {unit}. Keep only the columns that are "
            "needed, and merge equal rows with a count column."
        )
