"""`Forecast`, the joint distribution of coming returns, and the models that make one."""

from riskmodels.forecasts._covariance_models import Bekk, EwmaCovariance, StaticCovariance
from riskmodels.forecasts._ensemble import Ensemble, Recommended
from riskmodels.forecasts._factor_models import GoGarch, OGarch
from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._historical import FilteredHistorical, Historical
from riskmodels.forecasts._joint import JointFit
from riskmodels.forecasts._losses import LossDistribution, Losses
from riskmodels.forecasts._model import AnyModel, Model, ModelFit
from riskmodels.forecasts._schedule import Frequency
from riskmodels.forecasts._steady import Steady
from riskmodels.forecasts._two_stage import TwoStage, TwoStageFit
from riskmodels.forecasts._window import Window
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.gaps import fill_gaps

__all__ = [
    "AnyModel",
    "Bekk",
    "Draws",
    "Ensemble",
    "EwmaCovariance",
    "FilteredHistorical",
    "Forecast",
    "Frequency",
    "GoGarch",
    "Historical",
    "JointFit",
    "LossDistribution",
    "Losses",
    "Model",
    "ModelFit",
    "OGarch",
    "Recommended",
    "StaticCovariance",
    "Steady",
    "TwoStage",
    "TwoStageFit",
    "Window",
    "fill_gaps",
]
