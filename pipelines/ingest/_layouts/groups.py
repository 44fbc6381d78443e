"""Tables with several fields for each ticker, in rows of their own or joined in one header."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from pipelines.ingest._layouts.headers import Role, key, meaning, role, split_field, ticker
from pipelines.ingest._layouts.heading import Heading

Groups = dict[str, dict[int, str]]
"""By ticker, the name of the field in each of its columns."""

PRICE_ROLES = ("adjusted", "close", "return")
ALSO_TICKERS = {"nav", "last", "px", "ret", "value", "level", "prc", "slot", "kurs", "wert"}
TICKER_ROWS = ("ticker", "tickers", "symbol", "symbols", "security")


@dataclass(frozen=True)
class Grouping:
    heading: Heading
    columns: list[int]
    date_of: list[int]
    role_of: Callable[[str], Role | None]

    def stacked(self) -> Groups | None:
        """A row of fields and a row of tickers, in either order."""
        heading, date = self.heading, self.heading.date
        rows = [heading.header, *heading.above[:3], *heading.below[:2]]
        if (fields := next(filter(self._holds_fields, rows), None)) is None:
            return None
        prices = self._prices(fields)
        if len(set(prices)) == len(prices) and fields is heading.header:  # a title is no ticker
            rows = [row for row in rows if key(row[date]) in TICKER_ROWS]
        rows = [row for row in rows if any(row[date + 1 :]) and not self._holds_fields(row)]
        rows.sort(key=lambda row: role(row[date]) != "asset")
        return next(filter(None, (self._pair(fields, row) for row in rows)), None)

    def joined(self, columns: list[int]) -> Groups | None:
        """Headers such as AAA.Close, perhaps beside plain tickers."""
        header, groups, plain = self.heading.header, defaultdict[str, dict[int, str]](dict), {}
        for j in columns:
            if meaning(header[j]):
                return None
            if parts := split_field(header[j]):
                groups[ticker(parts[0])][j] = parts[1]
            else:
                plain[ticker(header[j])] = {j: ""}
        if not groups or (plain and max(map(len, groups.values())) < 2) or plain.keys() & groups:
            return None
        priced = (any(role(n) in PRICE_ROLES for n in group.values()) for group in groups.values())
        return groups | plain if all(priced) else None

    def _prices(self, row: list[str]) -> list[str]:
        return [key(row[j]) for j in self.columns if self.role_of(row[j]) in PRICE_ROLES]

    def _holds_fields(self, row: list[str]) -> bool:
        cells, prices = [row[j] for j in self.columns if row[j]], self._prices(row)
        is_mostly_known = 2 * sum(bool(self.role_of(cell)) for cell in cells) >= len(cells)
        return is_mostly_known and any(n not in ALSO_TICKERS or prices.count(n) > 1 for n in prices)

    def _pair(self, fields: list[str], tickers: list[str]) -> Groups | None:
        """None unless each column gets a ticker and a field of its own."""
        groups: Groups = defaultdict(dict)
        owners, names = self._spread(tickers), self._spread(fields)
        used = [j for j in self.columns if fields[j] or tickers[j]]
        for j in used:
            groups[ticker(owners[j])][j] = names[j]
        clash = any(len(set(group.values())) < len(group) for group in groups.values())
        is_grid = len(groups) < len(used) or len({names[j] for j in used}) == 1
        return groups if is_grid and not clash and "" not in groups else None

    def _spread(self, row: list[str]) -> list[str]:
        """A label covers the empty cells to its right."""
        spread: list[str] = []
        for j, cell in enumerate(row):
            if j == self.date_of[j]:
                spread.append("" if role(cell) else cell)
            else:
                spread.append(cell or (spread[-1] if spread else ""))
        return spread
