"""Unbiased prices of Bermudan basket options. The names in ``__all__`` are the public API."""

from readprice._version import __version__
from readprice.core._errors import InputError, Interrupted, PricingWarning, UnsupportedError
from readprice.domain._curves import Curve
from readprice.domain._dividends import Dividend
from readprice.domain._market import Market
from readprice.domain._option import Bermudan
from readprice.domain._payoffs import (
    BasketCall,
    BasketPut,
    Call,
    CustomPayoff,
    GeometricCall,
    GeometricPut,
    MaxCall,
    MaxPut,
    MinCall,
    MinPut,
    Put,
    SpreadCall,
    SpreadPut,
)
from readprice.files._scenario import Scenario, load_scenario

__all__ = [
    "BasketCall",
    "BasketPut",
    "Bermudan",
    "Call",
    "Curve",
    "CustomPayoff",
    "Dividend",
    "GeometricCall",
    "GeometricPut",
    "InputError",
    "Interrupted",
    "Market",
    "MaxCall",
    "MaxPut",
    "MinCall",
    "MinPut",
    "PricingWarning",
    "Put",
    "Scenario",
    "SpreadCall",
    "SpreadPut",
    "UnsupportedError",
    "__version__",
    "load_scenario",
]
