"""Models of the prices: a Gaussian state, and the maps from it to the prices and back."""

from readprice.domain.models._choice import model_for
from readprice.domain.models._gaussian import Steps, single_factor
from readprice.domain.models._lognormal import Lognormal, check_growth, check_variance
from readprice.domain.models._maps import IDENTITY, NEWTON_STEPS, PriceMaps
from readprice.domain.models._model import LEAST_PRICE, Model
from readprice.domain.models._quantiles import quantile_states
from readprice.domain.models._sensitivity import (
    SPOT,
    Displacements,
    Instant,
    LawDerivatives,
    TimeDerivatives,
    follows_rate,
    has_curves,
    shifted,
    short_rate,
)

__all__ = [
    "IDENTITY",
    "LEAST_PRICE",
    "NEWTON_STEPS",
    "SPOT",
    "Displacements",
    "Instant",
    "LawDerivatives",
    "Lognormal",
    "Model",
    "PriceMaps",
    "Steps",
    "TimeDerivatives",
    "check_growth",
    "check_variance",
    "follows_rate",
    "has_curves",
    "model_for",
    "quantile_states",
    "shifted",
    "short_rate",
    "single_factor",
]
