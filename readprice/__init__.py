"""Unbiased prices of Bermudan basket options. The names in ``__all__`` are the public API."""

from readprice._version import __version__
from readprice.core._errors import InputError, Interrupted, PricingWarning, UnsupportedError

__all__ = ["InputError", "Interrupted", "PricingWarning", "UnsupportedError", "__version__"]
