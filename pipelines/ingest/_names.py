"""From what a broker calls an asset to its ticker in the universe."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from pipelines.config import UniverseConfig
from pipelines.ingest._layouts.headers import TICKER_HEADERS
from pipelines.ingest._sources import side_table


def asset_names(root: Path, universe: UniverseConfig, assets: Collection[str]) -> dict[str, str]:
    """Each of `assets` by its ticker, and by the asset table's `isin` and `aliases`."""
    names = {asset: asset for asset in assets}
    if universe.assets is None:
        return names
    table = side_table(root, universe.assets, universe)
    tickers = table.text(table.require(*TICKER_HEADERS))
    tickers = tickers[tickers.isin(names)]
    clashes = {}
    for column in filter(None, (table.find("isin"), table.find("aliases", "alias"))):
        for line, cell in table.text(column)[tickers.index].to_dict().items():
            for name in filter(None, map(str.strip, re.split("[;|,]", cell))):
                if names.setdefault(name, tickers[line]) == tickers[line]:
                    continue
                if column == table.find("isin"):  # two listings of one share: the symbol decides
                    names[name] = ""
                else:
                    clashes[line] = f"'{name}' means {names[name]} already. Remove one of the two."
    table.refuse_first(pd.Series(table.lines.isin(clashes), table.lines), clashes.__getitem__)
    return {name: asset for name, asset in names.items() if asset}


def tickers_of(written: pd.Series, names: Mapping[str, str]) -> pd.Series:
    """NaN where unknown. `BRK B`, `brk.b` and `BRK/B` are `BRK-B`, if nothing else is so alike."""
    alike: dict[str, set[str]] = {}
    for name, asset in names.items():
        alike.setdefault(_loosely(name), set()).add(asset)
    loose = {name: min(assets) for name, assets in alike.items() if len(assets) == 1}
    found = {each: names.get(each) or loose.get(_loosely(each)) for each in written.unique()}
    return written.map(found).astype(object)


def _loosely(name: str) -> str:
    return re.sub(r"[\s./-]+", ".", name.upper())
