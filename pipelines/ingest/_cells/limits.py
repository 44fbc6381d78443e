"""The most that is read. Each is far above real use, and keeps a mistake from filling memory."""

from pipelines.errors import UserError

MAX_BYTES = 1_000_000_000
"""Of one file, packed or unpacked."""
MAX_WORKBOOK_BYTES = 250_000_000
"""A workbook is held in memory whole, at several times its unpacked size."""
MAX_WORKBOOK_CELLS = 25_000_000
"""Of one sheet, from A1 to its last cell."""
MAX_CELLS = 100_000_000
"""Of the columns that are read from one table, and of a universe's days times its assets."""
MAX_SIDE_CELLS = 5_000_000
"""Of a table of assets, actions, members, positions, transactions or views."""
MAX_COLUMNS = 200_000
MAX_ASSETS = 20_000
MAX_FILES = 50_000
"""That one pattern matches, or that one archive holds."""
MAX_TICKER_LENGTH = 200
MAX_LINE_LENGTH = 4_000_000
FIRST_YEAR, LAST_YEAR = 1700, 2199


def check_size(label: str, size: int, limit: int, unpacked: bool = False) -> None:
    if size > limit:
        raise UserError(
            f"{label} {'unpacks to' if unpacked else 'is'} more than the limit of"
            f" {limit / 1e6:,.0f} MB for such a file. Split it, or drop columns that are not used."
        )


def check_count(subject: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise UserError(f"{subject} has more than the limit of {limit:,} {things}. Split it.")
