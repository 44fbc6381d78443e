"""Rows that are not plain data: notes, totals, repeated headers and rows of the wrong length."""

import re

import numpy as np
import pyarrow.compute as pc

from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import NO_DAY, why_no_date
from pipelines.ingest._cells.dates import Days, written
from pipelines.ingest._cells.numbers import is_like_data, is_missing, is_number
from pipelines.ingest._cells.sheet import Body, used_width
from pipelines.ingest._layouts.headers import key
from pipelines.ingest._layouts.heading import Heading
from pipelines.ingest._layouts.quotes import Issue
from pipelines.text import shortened

_SUMMARY = re.compile(r"(grand)?total|sum|summe|gesamt|average|avg|mean|median|mittelwert|min|max")


def check_undated(
    label: str, heading: Heading, body: Body, date: int, values: list[int], days: Days
) -> list[Issue]:
    """Notes are passed over, but no number is, unless it is in a footer that says what it is."""
    if not (undated := np.flatnonzero(days == NO_DAY)).size:
        return []
    filled = np.zeros(len(undated), bool)
    for j in values:
        filled |= pc.not_equal(body.columns[j].take(undated), "").to_numpy()
    dated = np.flatnonzero(days != NO_DAY)
    last = max(dated[-1:], default=-1)
    headers = [heading.header, *heading.above, *heading.below]
    corners, issues = {key(header[date]) for header in headers}, []
    nearby = [j for j in (date, date + 1) if j in body.columns]
    bare = undated[~filled]
    notes = list(bare[pc.match_substring_regex(body.columns[date].take(bare), r"^\w").to_numpy()])
    for row in undated[filled]:
        text, cells = body.cell(row, date), {j: body.cell(row, j) for j in values}
        place = f"{label}, line {body.lines[row]}"
        first = body.cell(row, min(body.columns))
        if first.startswith("#") and not is_missing(first) and not first[1:].startswith("#"):
            continue
        if any(all(key(c) == key(header[j]) for j, c in cells.items()) for header in headers):
            continue
        if any(map(is_number, cells.values())):
            is_titled = re.search(r"[^\W\d]{3}", text) and not re.search(r"\d", text)
            is_summary = any(_SUMMARY.fullmatch(key(body.cell(row, j))) for j in body.columns)
            if not (row > last >= 0 and ((is_titled and not is_missing(text)) or is_summary)):
                fault = f"'{text}' {why_no_date(text)}" if text else "there are numbers but no date"
                raise UserError(
                    f"{place}: {fault}. Correct or remove the row, or set `date_format` for this"
                    " file."
                )
            detail = f"{place} was taken for a footer: {text or first}"
            issues.append(Issue(days[days != NO_DAY].max(), None, "skipped_row", detail))
        elif row < last and not all(map(is_missing, cells.values())) and key(text) in corners:
            raise UserError(
                f"{place} starts a second table, with another header. Give it a file of its own."
            )
        else:
            notes.append(row)
    # A note among the rows may head another asset's, and one anywhere may be a broken row.
    for row in notes if len(dated) else ():
        text = body.cell(row, date)
        is_long = body.widths is not None and body.widths[row] > len(heading.header)
        is_broken = any(is_like_data(body.cell(row, j)) for j in (*nearby, *values)) or (
            is_long and re.match(r"\d", text)
        )
        if is_broken or (row < last and not is_missing(text) and key(text) not in corners):
            after = days[dated[min(np.searchsorted(dated, row), len(dated) - 1)]]
            detail = f"{label}, line {body.lines[row]} was taken for a note: {shortened(text, 200)}"
            issues.append(Issue(after, None, "skipped_row", detail))
    return issues


def check_widths(label: str, heading: Heading, body: Body, days: Days) -> list[Issue]:
    """A cell too many or too few moves the others under the wrong header."""
    if body.widths is None:
        return []
    width, dated = len(heading.header), days != NO_DAY
    if (long := dated & (body.widths > width)).any():
        row = long.argmax()
        raise UserError(
            f"{label}, line {body.lines[row]} ({written(days[row])}) has {body.widths[row]} cells,"
            f" and the header {width}. Name every column, and quote any number that holds the"
            " separator."
        )
    named = max(map(used_width, [heading.header, *heading.below]))
    if body.ends_abruptly and _ends_in_a_date(heading, body, dated, named):
        raise UserError(
            f"{label}, line {body.lines[-1]} stops at its date, '{body.cell(-1, heading.date)}', so"
            " the file seems to be cut off. Download it again, or remove that line."
        )
    short = np.flatnonzero(dated & (body.widths < named))
    if not len(short):
        return []
    row = short[0]
    place = f"{label}, line {body.lines[row]}"
    if body.ends_abruptly and row == len(days) - 1 > 0 and body.widths[row] > heading.date + 1:
        raise UserError(
            f"{place} ({written(days[row])}) stops after {body.widths[row]} of {named} cells, so"
            " the file seems to be cut off. Download it again, or remove that line."
        )
    detail = (
        f"{place} has {body.widths[row]} of {named} cells, and the last were taken as missing"
        + (f"; so were those of {len(short) - 1:,} more lines" if len(short) > 1 else "")
    )
    return [Issue(days[row], None, "short_row", detail)]


def _ends_in_a_date(heading: Heading, body: Body, dated: np.ndarray, width: int) -> bool:
    """Or in the start of one."""
    if body.widths is None or len(dated) < 2 or not dated[-2] or heading.date not in body.columns:
        return False
    last, before = (body.cell(row, heading.date) for row in (-1, -2))
    is_like = dated[-1] or (len(last) < len(before) and _shape(before).startswith(_shape(last)))
    return bool(last and is_like and body.widths[-1] == heading.date + 1 < width)


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text))
