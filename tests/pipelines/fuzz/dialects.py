"""Tables whose content is known, written as people and programs write them."""

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass

_DATES = {
    ".": ["%Y-%m-%d"] * 3 + ["%m/%d/%Y", "%d/%m/%Y", "%d-%b-%y", "%b %d, %Y", "%Y%m%d", "%m/%d/%y"],
    ",": ["%Y-%m-%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%Y-%m-%d 00:00:00+09:00"],
}


@dataclass
class Dialect:
    separator: str
    decimal: str
    thousands: str
    date_format: str
    trims_zeros: bool
    quoting: int
    line_end: str
    encoding: str

    @staticmethod
    def draw(rng):
        decimal = rng.choice("..,")
        separator = rng.choice(",,,\t|" if decimal == "." else ";;\t")
        # Among tabs, nothing could tell a grouped 24.695 from a decimal.
        group = "," if decimal == "." else "." if separator == ";" else " "
        return Dialect(
            separator,
            decimal,
            rng.choice(["", "", "", group, "\xa0", "'"]),
            rng.choice(_DATES[decimal]),
            rng.random() < 0.3,
            rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL]),
            rng.choice(["\n", "\n", "\r\n", "\r"]),
            rng.choice(["utf-8"] * 3 + ["utf-8-sig", "utf-16", "cp1252"]),
        )

    def number(self, value, places):
        text = f"{value:,.{places}f}"
        text = text.rstrip("0").rstrip(".") if self.trims_zeros and places else text
        return text.translate({ord(","): self.thousands, ord("."): self.decimal})

    def date(self, day):
        return day.strftime(self.date_format)

    def line(self, cells):
        out = io.StringIO()
        csv.writer(out, delimiter=self.separator, quoting=self.quoting).writerow(cells)
        return out.getvalue().removesuffix("\r\n")

    def encode(self, text):
        return text.replace("\n", self.line_end).encode(self.encoding)

    def decorated(self, rng, header, lines):
        """The text, with some of what people add and that changes no value."""
        header, lines = list(header), list(lines)
        for change in rng.sample(range(9), rng.randrange(4)):
            at = rng.randrange(len(lines) + 1)
            match change:
                case 0:
                    lines.reverse()
                case 1:
                    rng.shuffle(lines)
                case 2:
                    header[:0] = [self.line(["Export of 4 March 2024"]), ""]
                case 3:
                    lines += ["", self.line(["Source: a vendor, all rights reserved"])]
                case 4:
                    lines.insert(at, "")
                case 5:
                    lines.insert(at, self.separator * header[-1].count(self.separator))
                case 6:
                    lines.insert(at, header[-1])
                case 7:
                    header, lines = ([f"{x}{self.separator}" for x in y] for y in (header, lines))
            if change == 3:
                break
        return "\n".join(header + lines) + rng.choice(["\n", "\n", ""])


def zipped(data):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("AAA.csv"), data, zipfile.ZIP_DEFLATED)
    return out.getvalue()


PACKERS = [lambda data: gzip.compress(data, mtime=0), bz2.compress, lzma.compress, zipped]


def weekdays(rng, count):
    first = dt.date(1995, 1, 1) + dt.timedelta(rng.randrange(9000))
    days = (first + dt.timedelta(i) for i in range(2 * count + 4))
    return [day for day in days if day.weekday() < 5][:count]
