"""Every model that stands on its own, and so can be a member of an ensemble."""

from riskmodels.forecasts._covariance_models import Bekk, EwmaCovariance, StaticCovariance
from riskmodels.forecasts._factor_models import GoGarch, OGarch
from riskmodels.forecasts._historical import FilteredHistorical, Historical
from riskmodels.forecasts._two_stage import TwoStage

SingleModel = (
    TwoStage
    | Historical
    | FilteredHistorical
    | Bekk
    | EwmaCovariance
    | StaticCovariance
    | OGarch
    | GoGarch
)
