"""An option and its market from named fields, which scenario files and books share."""

from collections.abc import Mapping
from typing import Any

from readprice.core._errors import InputError
from readprice.domain.contracts._bermudan import Bermudan
from readprice.domain.contracts._payoffs import payoff_named
from readprice.domain.market._market import Market
from readprice.files._cells import CellReader
from readprice.files._numbers import NumberStyle

MARKET_FIELDS = (
    *("spot", "volatility", "rate", "dividend_yield", "correlation"),
    *("assets", "names", "dividends", "valuation_date", "day_count", "dividend_model"),
    "repair_correlation",
)
OPTION_FIELDS = (
    *("payoff", "strike", "weights"),
    *("exercise", "maturity", "exercise_count", "exercise_today"),
)
REQUIRED = {"payoff": "max_call", "strike": 100, "spot": 100, "volatility": 0.2, "rate": 0.05}
_FRACTIONS = ("volatility", "rate", "dividend_yield", "correlation")


def build_trade(
    fields: Mapping[str, Any], date_order: str | None, separator: str | None = None
) -> tuple[Bermudan, Market]:
    for field, example in REQUIRED.items():
        if field not in fields:
            raise InputError(f"{field} is missing; give one, such as {example!r}")
    texts = [text for field in _FRACTIONS if isinstance(text := fields.get(field), str)]
    reader = CellReader(NumberStyle.of(separator, texts), date_order)
    values = {field: reader.value(field, cell) for field, cell in fields.items()}
    market = Market(**{field: values.pop(field) for field in MARKET_FIELDS if field in values})
    kind = payoff_named(values.pop("payoff"))
    payoff = kind(values.pop("strike"), weights=values.pop("weights", None))
    return Bermudan(payoff, **values), market
