"""ARIMA, VAR and VECM models of levels, with the tests that choose between them."""

from riskmodels.forecasts.series._autoregression import AutoregressionFit, LevelForecast
from riskmodels.forecasts.series._models import Arima, ArimaFit, Var, Vecm
from riskmodels.forecasts.series._structural import StructuralFit, fit_structural
from riskmodels.forecasts.series._unit_roots import (
    JohansenTest,
    adf_test,
    ers_test,
    johansen_test,
)

__all__ = [
    "Arima",
    "ArimaFit",
    "AutoregressionFit",
    "JohansenTest",
    "LevelForecast",
    "StructuralFit",
    "Var",
    "Vecm",
    "adf_test",
    "ers_test",
    "fit_structural",
    "johansen_test",
]
