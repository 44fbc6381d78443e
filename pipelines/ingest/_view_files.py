"""A portfolio's dated file of views, read into its settings."""

from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest._sources import side_table
from pipelines.text import shortened
from riskmodels.forecasts.views import View, Views

_LARGEST_MOVE = 1.0


def with_file_of_views(root: Path, views: Views, label: str, universe: UniverseConfig) -> Views:
    table = side_table(root, label, universe)
    table.refuse_misspelt("volatility", "confidence", "until")
    rows = pd.DataFrame({
        "since": table.dates(table.require("date"), required=True),
        "asset": table.text(table.require("asset", "ticker"), required=True),
        "mean": table.numbers(table.require("mean", "return")),
    })  # fmt: skip
    for name in ("volatility", "confidence"):
        if column := table.find(name):
            rows[name] = table.numbers(column)
    table.refuse_first(
        rows.duplicated(["since", "asset"]), "that asset has two views on that date."
    )
    table.refuse_first(
        (rows.filter(["mean", "volatility"]).abs() >= _LARGEST_MOVE).any(axis=1),
        "a view is a decimal return over one day, such as 0.001, or has a % sign.",
    )
    rows = rows.sort_values(["asset", "since"])
    rows["until"] = rows.groupby("asset")["since"].shift(-1) - pd.Timedelta(days=1)
    if column := table.find("until"):
        rows["until"] = pd.concat([rows["until"], table.dates(column)], axis=1).min(axis=1)
        table.refuse_first(rows["until"] < rows["since"], "it ends before it starts.")
    opinions = list(views.opinions)
    for line, row in rows.iterrows():
        given = row.dropna().to_dict()
        if given.keys() & {"mean", "volatility"}:  # an empty row only ends the one before
            try:
                opinions.append(View(**given))
                views.check_view(opinions[-1])
            except ValueError as error:
                first = error.errors()[0] if isinstance(error, ValidationError) else None
                why = f"{', '.join(map(str, first['loc']))}: {first['msg']}" if first else error
                raise UserError(shortened(f"{label}, line {line}: {why}.")) from None
    return views.model_copy(update={"opinions": tuple(opinions), "file": None})
