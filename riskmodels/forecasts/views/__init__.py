"""Opinions about returns, each method turning one `Forecast` into another."""

from typing import Annotated

from pydantic import Field

from riskmodels.forecasts.views._black_litterman import BlackLitterman, implied_returns
from riskmodels.forecasts.views._pooling import EntropyPooling, OpinionPooling
from riskmodels.forecasts.views._views import View, Views

AnyViews = Annotated[BlackLitterman | OpinionPooling | EntropyPooling, Field(discriminator="kind")]

__all__ = [
    "AnyViews",
    "BlackLitterman",
    "EntropyPooling",
    "OpinionPooling",
    "View",
    "Views",
    "implied_returns",
]
