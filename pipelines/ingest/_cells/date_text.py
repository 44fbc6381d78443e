"""What one cell could mean as a date."""

import calendar
import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from pipelines.ingest._cells.limits import FIRST_YEAR, LAST_YEAR

NO_DAY = -(2**31)
"""Days count from 1970-01-01, and this stands for none."""

_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal() - _EPOCH
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maggio maio mei maj maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernik pazdziernika",
    "november novembre noviembre novembro listopad listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"  # June or July
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag"
    " freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes"
    " miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato"
    " domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_FILLERS = {name[:length] for name in _WEEKDAYS.split() for length in (2, 3, 4, 5, None)}
_FILLERS |= {"st", "nd", "rd", "th", "er", "de", "del", "of", "r", "m", "年", "月", "日"}
_KOREAN = str.maketrans("년월일", "年月日")
_TIME = re.compile(
    r"(?:(?<=\d)[t:_]|[\s,]+)(?:\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=t)\d{6})\s*(?:[ap]\.?m\b\.?)?"
    r"\s*(?:[a-z]+/[a-z_]+|[a-z]{1,5}\b)?\s*(?:[+-]\d\d?(?::?\d\d)?)?(?:\s*[(\[][^)\]]*[)\]])?"
)
_OFFSET = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$")
_CLOCK = re.compile(
    r"\d[t\s,]+(\d\d?):?(\d\d)(?::?\d\d(?:[.,]\d+)?)?\s*(p\.?m\.?)?\s*(z|utc|gmt)?"
    r"\s*(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_PER_SECOND = {9: 1, 10: 1, 12: 10**3, 13: 10**3, 16: 10**6, 19: 10**9}  # by a Unix time's digits
_PARTS = re.compile(r"[0-9]+|[^\W\d_]+")
_ALLOWED = re.compile(r"'?[^\W_][\w\s.,/'-]*")


class Meanings(NamedTuple):
    """The day under each of `DATE_ORDERS`, and the style in which it is written."""

    days: tuple[int, int, int]
    style: str


class Clock(NamedTuple):
    """A time of day, in minutes. `offset` is from UTC, and None where none is written."""

    minute: int
    offset: int | None
    is_unix: bool = False


_NONE = Meanings((NO_DAY, NO_DAY, NO_DAY), "")


def folded(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize(
        "NFKD", text.casefold().translate({322: "l", 248: "o", 305: "i"})
    )
    return "".join(each for each in letters if not unicodedata.combining(each))


def day_number(year: int, month: int, day: int | None) -> int:
    """Without a day, the month's last."""
    try:
        date = dt.date(year, month, calendar.monthrange(year, month)[1] if day is None else day)
    except (ValueError, OverflowError):
        return NO_DAY
    return date.toordinal() - _EPOCH if FIRST_YEAR <= year <= LAST_YEAR else NO_DAY


def excel_day(serial: float) -> int:
    return _EXCEL_EPOCH + int(serial) if 61 <= serial < 100_000 else NO_DAY


def is_date(text: str) -> bool:
    return meanings(text).days != _NONE.days


def why_no_date(text: str) -> str:
    """The end of a sentence that begins with the cell."""
    for year in re.finditer(r"(?<!\d)\d{4}(?!\d)|^\d{4}(?=\d{4}$)", text):
        is_outside = not FIRST_YEAR <= int(year[0]) <= LAST_YEAR
        if is_outside and is_date(f"{text[: year.start()]}2000{text[year.end() :]}"):
            return f"is not a date within the limit of the years {FIRST_YEAR} to {LAST_YEAR}"
    return "is not a date"


def clock_of(text: str) -> Clock | None:
    """The time of day in a cell that `meanings` reads, if it has one."""
    if meanings(text).style == "Unix times":
        digits = re.sub(r"[.,].*|\D", "", text)
        return Clock(int(digits) // _PER_SECOND[len(digits)] // 60 % 1440, 0, is_unix=True)
    if not (_TIME.search(text := text.lower().strip('="')) and (time := _CLOCK.search(text))):
        return None
    hour, minute, afternoon, utc, sign, hours, minutes = time.groups()
    offset = int(f"{sign}{60 * int(hours) + int(minutes or 0)}") if sign else 0 if utc else None
    return Clock(60 * (int(hour) % 12 + 12 if afternoon else int(hour)) + int(minute), offset)


@lru_cache(maxsize=1 << 16)
def meanings(text: str) -> Meanings:
    """A time and its offset are dropped, so the date stays as written."""
    if not 5 <= len(text) <= 80:
        return _NONE
    text = _OFFSET.sub("", _TIME.sub(" ", folded(text.translate(_KOREAN)).strip('="'))).strip()
    if number := re.fullmatch(r"([0-9]{5,})(?:[.,]([0-9]+))?", text):
        return _digits(number[1], whole=not int(number[2] or 0))
    if not _ALLOWED.fullmatch(text):
        return _NONE
    parts = _PARTS.findall(text)
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if any(word not in _MONTHS and word not in _FILLERS for word in words):
        return _NONE
    if months and len(numbers) < 3:
        return _with_month_name(months[-1], numbers)
    if len(numbers) == 3 and re.search(r"\d\W*[^\d.,]\W*\d|\d\.\d\d?\.", text.replace(",", "x")):
        a, b, c = numbers
        return _numeric(a, b, c, dotted=bool(re.search(r"\d\. ?\d+\. ?\d", text)))
    if re.fullmatch(r"\d{4}[-/m]\d\d|\d\d?[-/]\d{4}", text):
        month, year = sorted(numbers, key=len)
        return _only(day_number(int(year), int(month), None), "months")
    return _NONE


def _only(day: int, style: str) -> Meanings:
    return Meanings((day, day, day), style)


def _day(year: str, month: str | int, day: str) -> int:
    """A year of two digits is the latest that is not after next year."""
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return NO_DAY
    latest = dt.date.today().year + 1
    full = int(year) if len(year) == 4 else latest - (latest - int(year)) % 100
    return day_number(full, int(month), int(day))


def _numeric(a: str, b: str, c: str, dotted: bool = False) -> Meanings:
    if len(a) == 4:
        return _only(_day(a, b, c), "ISO")
    return Meanings((_day(c, b, a), _day(c, a, b), _day(a, b, c)), "dotted" if dotted else "order")


def _with_month_name(month: int, numbers: list[str]) -> Meanings:
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _only(day_number(int(numbers[0]), month, None), "months")
    if len(numbers) != 2:
        return _NONE
    a, b = numbers
    if len(a) == 4 or len(b) == 4:
        return _only(_day(a, month, b) if len(a) == 4 else _day(b, month, a), "month names")
    return Meanings((_day(b, month, a), _day(b, month, a), _day(a, month, b)), "month names")


def _digits(digits: str, whole: bool) -> Meanings:
    if len(digits) == 5:
        return _only(excel_day(int(digits)) if int(digits) >= 10_000 else NO_DAY, "Excel serials")
    if not whole:
        return _NONE
    if len(digits) in (8, 12, 14) and (day := _day(digits[:4], digits[4:6], digits[6:8])) != NO_DAY:
        return _only(day, "compact")
    if len(digits) in (6, 8):
        return Meanings(_numeric(digits[:2], digits[2:4], digits[4:]).days, "digits")
    if len(digits) in _PER_SECOND:
        day = int(digits) // _PER_SECOND[len(digits)] // 86_400
        return _only(day if day <= day_number(LAST_YEAR, 12, 31) else NO_DAY, "Unix times")
    return _NONE
