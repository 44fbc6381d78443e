"""Downloads that overlap count once, while two like lines of one file count twice."""

import numpy as np
import pandas as pd

from pipelines.errors import UserError

_WHAT = ["layout", "account", "date", "type", "asset", "new_asset", "instrument", "expiry"]
_MONEY = ["currency", "strike", "quantity", "price", "amount", "fee", "tax", "ratio"]


def without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """Each transaction as often as the file that has it most often. Ids tell like ones apart."""
    if rows["file"].nunique() < 2:
        return rows
    # Accounts are told apart only where all of a broker's files name them.
    is_named = (rows["account"] != "").groupby(rows["layout"]).transform("all")
    rows = rows.assign(account=rows["account"].where(is_named, ""))
    figures = rows[_WHAT + _MONEY].round(dict.fromkeys(_MONEY[1:], 8))
    content = figures.groupby(_WHAT + _MONEY, dropna=False, sort=False).ngroup()
    keys = rows[["layout", "account", "type", "file", "id", "line"]].assign(content=content)
    named = keys[keys["id"] != ""]
    _refuse_two_versions(named)
    named = named.assign(nth=named.groupby(["file", "content", "id"]).cumcount())
    named = named.drop_duplicates(["content", "id", "nth"])
    keys = keys.sort_values("id", ascending=False, kind="stable")
    keys = keys.assign(nth=keys.groupby(["file", "content"]).cumcount()).sort_index()
    counted = keys["content"].map(named["content"].value_counts()).fillna(0)
    others = keys[(keys["id"] == "") & (keys["nth"] >= counted)].drop_duplicates(["content", "nth"])
    return rows.loc[np.union1d(named.index, others.index)]


def _refuse_two_versions(named: pd.DataFrame) -> None:
    """One file may have only some of the lines under an id, but no others."""
    one = ["layout", "account", "type", "id"]
    in_all = named.groupby(one)["content"].transform("nunique")
    in_file = named.groupby([*one, "file"])["content"].transform("nunique")
    most = in_file.groupby([named[each] for each in one]).transform("max")
    if len(differing := named[in_all > most]):
        first = differing.iloc[0]
        others = differing[(differing["id"] == first["id"]) & (differing["file"] != first["file"])]
        other = others.iloc[0]
        raise UserError(
            f"{first['file']}, line {first['line']} and {other['file']}, line {other['line']} both"
            f" have the id {first['id']}, and differ. Remove the one that is out of date."
        )
