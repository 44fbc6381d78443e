"""`Forecast`, the joint distribution of coming returns, and the models that make one."""

from typing import Annotated

from pydantic import Field

from riskmodels.forecasts._ensemble import Ensemble, Recommended
from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._historical import FilteredHistorical, Historical
from riskmodels.forecasts._kinds import SingleModel
from riskmodels.forecasts._losses import LossDistribution, Losses
from riskmodels.forecasts._model import Model, ModelFit
from riskmodels.forecasts._schedule import Frequency, scheduled_days
from riskmodels.forecasts._two_stage import TwoStage, TwoStageFit

AnyModel = Annotated[Recommended | Ensemble | SingleModel, Field(discriminator="kind")]

__all__ = [
    "AnyModel",
    "Ensemble",
    "FilteredHistorical",
    "Forecast",
    "Frequency",
    "Historical",
    "LossDistribution",
    "Losses",
    "Model",
    "ModelFit",
    "Recommended",
    "TwoStage",
    "TwoStageFit",
    "scheduled_days",
]
