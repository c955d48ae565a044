"""The market: correlated assets that follow geometric Brownian motion."""

from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np

from readprice.core._errors import InputError, emit
from readprice.core._types import Floats
from readprice.domain.market._correlation import correlation_entries, repaired_correlation
from readprice.domain.market._curves import (
    Curve,
    Points,
    Term,
    checked_rate,
    checked_volatility,
    is_by_tenor,
    is_curve,
)
from readprice.domain.market._dividends import Dividend, checked_dividend_model, checked_dividends
from readprice.domain.market._repair import Repair
from readprice.parsing._assets import (
    ByName,
    Names,
    checked_names,
    is_frame,
    name_parts,
    names_in,
    order_of,
    per_asset,
    positions,
    spread,
)
from readprice.parsing._calendars import checked_day_count, in_years
from readprice.parsing._dates import checked_date
from readprice.parsing._limits import MAX_ASSETS, MIN_SPOT
from readprice.parsing._values import amount, count, show, suggestion


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market:
    """Today's prices and the parameters of their joint law, checked when built.

    A single value stands for every asset (or pair). Lists and arrays are in the assets' order;
    dicts and pandas objects align by asset name. Text such as ``"20%"`` is accepted.

    Args:
        spot: today's prices.
        volatility: implied volatilities, each a number or a ``Curve``.
        rate: the continuously compounded rate, a number or a ``Curve`` of zero rates.
        dividend_yield: continuous yields, each a number or a ``Curve``.
        correlation: one number for every pair, or a positive semidefinite matrix or its triangle.
        repair_correlation: take the nearest valid matrix if need be; prices then carry a warning.
        assets: the number of assets, if no list shows it.
        names: the assets' names; by default the labels of the inputs.
        dividends: discrete dividends, each a ``Dividend`` or a dict of its fields.
        valuation_date: today. With it, any time may be a date, and tenors count from it.
        dividend_model: ``"escrowed"`` keeps cash dividends apart from the lognormal part of the
            price; with ``"drop"`` the whole price is lognormal, and falls by the cash.
        day_count: how dates become years: a name, or a QuantLib day counter.
    """

    spot: Floats
    volatility: tuple[Term, ...]
    rate: Term
    dividend_yield: tuple[Term, ...]
    correlation: float | Floats
    assets: int
    names: Names | None
    dividends: tuple[Dividend, ...]
    valuation_date: date | None
    day_count: str
    dividend_model: str = "escrowed"
    repair_correlation: bool | Repair = False

    def __init__(
        self,
        *,
        spot: Any,
        volatility: Any,
        rate: Any,
        dividend_yield: Any = 0.0,
        correlation: Any = 0.0,
        assets: int | None = None,
        names: Any = None,
        dividends: Any = (),
        valuation_date: Any = None,
        day_count: Any = "act/365",
        dividend_model: str = "escrowed",
        repair_correlation: bool = False,
    ) -> None:
        spot = per_asset("spot", spot, _checked_spot)
        if isinstance(names, str):
            names = names_in(names, _shown_count(assets, spot, volatility, dividend_yield))
        if names is not None:
            names = checked_names("names", names)
        given = {
            "spot": spot,
            "volatility": _terms("volatility", volatility, checked_volatility, names or spot),
            "dividend_yield": _terms("dividend_yield", dividend_yield, checked_rate, names or spot),
        }
        shown = _shown_count(assets, names, *given.values())
        correlation, labels = correlation_entries(correlation, shown)
        assets = _shown_count(assets, spot, names, *given.values(), correlation) or 1
        if names is None:
            names = _names_from_labels(given, correlation, labels)
        if names is not None and len(names) != assets:
            raise InputError(
                f"names has length {len(names)} ({show(list(names))}), but the number of assets "
                f"is {assets}; give one name, and one value of each input, per asset"
            )
        state: dict[str, Any] = {
            field: spread(field, value, names, assets) for field, value in given.items()
        }
        if labels is not None:
            order = list(order_of("correlation", labels, names, assets))
            correlation = correlation[np.ix_(order, order)]
        if valuation_date is not None:
            valuation_date = checked_date("valuation_date", valuation_date)
        correlation, repair = repaired_correlation(correlation, assets, names, repair_correlation)
        state.update(
            spot=np.array(state["spot"]),
            rate=checked_rate("rate", rate),
            correlation=correlation,
            repair_correlation=repair,
            assets=assets,
            names=names,
            dividends=checked_dividends(dividends, names, assets),
            valuation_date=valuation_date,
            day_count=checked_day_count(day_count),
            dividend_model=checked_dividend_model(dividend_model),
        )
        self.__setstate__(state)
        self._check_times()

    @classmethod
    def from_quantlib(
        cls,
        processes: Any,
        correlation: Any = 0.0,
        *,
        names: Any = None,
        dividends: Any = (),
        dividend_model: str = "escrowed",
    ) -> "Market":
        """The market of one or several QuantLib Black-Scholes processes, curves included.

        Each curve has on every date the value that QuantLib gives it, by its own day counter and
        reference date. A volatility that depends on the strike, or any other model, is refused.
        """
        from readprice.domain.market._from_quantlib import market_fields

        read, notices = market_fields(processes)
        emit(notices)
        return cls(
            **read,
            correlation=correlation,
            names=names,
            dividends=dividends,
            dividend_model=dividend_model,
        )

    @classmethod
    def from_history(
        cls,
        prices: Any,
        *,
        rate: Any,
        dividend_yield: Any = 0.0,
        periods_per_year: float | None = None,
        dividends: Any = (),
        valuation_date: Any = None,
        day_count: Any = "act/365",
        dividend_model: str = "escrowed",
    ) -> "Market":
        """Spots, volatilities and correlation from a DataFrame with a column of prices per asset.

        The spots are the latest row, whose date is the default valuation date. The rest are sample
        moments of log returns, scaled by the time that passed between rows. With
        ``periods_per_year``, or without dates (252), each row counts as one period.
        """
        from readprice.domain.market._from_history import market_fields

        read, notices = market_fields(prices, periods_per_year, valuation_date)
        emit(notices)
        return cls(
            **read,
            rate=rate,
            dividend_yield=dividend_yield,
            dividends=dividends,
            day_count=day_count,
            dividend_model=dividend_model,
        )

    def select(self, names: Any) -> "Market":
        """The market of these assets alone, in this order, with their curves and dividends."""
        if isinstance(names, str):
            names = [names] if names.strip() in (self.names or ()) else name_parts(names)
        wanted = checked_names("names", names)
        if not wanted:
            raise InputError("names is empty; give at least one asset's name")
        chosen = [self._position("names", name) for name in wanted]
        place = {asset: i for i, asset in enumerate(chosen)}
        correlation = self.correlation
        return replace(
            self,
            names=wanted,
            assets=len(chosen),
            spot=self.spot[chosen],
            volatility=tuple(self.volatility[i] for i in chosen),
            dividend_yield=tuple(self.dividend_yield[i] for i in chosen),
            correlation=(
                correlation if isinstance(correlation, float) else correlation[chosen][:, chosen]
            ),
            dividends=tuple(
                replace(dividend, asset=place[dividend.asset])
                for dividend in self.dividends
                if dividend.asset in place
            ),
        )

    def _position(self, field: str, name: str) -> int:
        if self.names is None:
            raise InputError(
                f"{field} has {show(name)}, but the market's assets have no names; give it names"
            )
        if name not in self.names:
            remedy = suggestion(name, self.names)
            raise InputError(f"{field} has {show(name)}, which is not in the market; {remedy}")
        return self.names.index(name)

    def _points(self, field: str, term: Term) -> Points:
        return Points.of(field, term, self.valuation_date, self.day_count)

    def _distinct(self, field: str) -> list[tuple[str, Points, list[int]]]:
        """Each different term of a per-asset field: its label, its points and its assets."""
        groups: dict[Any, tuple[Term, list[int]]] = {}
        for i, term in enumerate(getattr(self, field)):
            key = id(term) if isinstance(term, Curve) else repr(term)
            groups.setdefault(key, (term, []))[1].append(i)
        result = []
        for term, members in groups.values():
            label = field if len(groups) == 1 else f"{field}[{self._label(members[0])}]"
            result.append((label, self._points(label, term), members))
        return result

    def _label(self, asset: int) -> str:
        return repr(self.names[asset] if self.names else asset)

    def _dividend_times(self) -> Floats:
        times = [dividend.time for dividend in self.dividends]
        return in_years("dividends", times, self.valuation_date, self.day_count)

    def _check_times(self) -> None:
        self._points("rate", self.rate)
        self._distinct("dividend_yield")
        for label, points, _ in self._distinct("volatility"):
            points.check_variance(label)
        self._dividend_times()

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple((x + 0.0).tobytes() if isinstance(x, np.ndarray) else x for x in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        parts = [f"assets={self.assets}"]
        parts += [f"names={_brief(self.names)}"] if self.names else []
        for field in ("spot", "volatility", "dividend_yield"):
            values = self.spot.tolist() if field == "spot" else getattr(self, field)
            same = all(value is values[0] or value == values[0] for value in values)
            parts.append(f"{field}={_brief(values[0] if same else values)}")
        parts += [f"rate={_brief(self.rate)}", f"correlation={_brief(self.correlation)}"]
        parts += [f"dividends={_brief(self.dividends)}"] if self.dividends else []
        parts += ["dividend_model='drop'"] if self.dividend_model == "drop" else []
        if self.valuation_date:
            parts.append(f"valuation_date='{self.valuation_date}', day_count={self.day_count!r}")
        return f"Market({', '.join(parts)})"


def _brief(value: Any) -> str:
    if isinstance(value, Curve):
        return f"Curve(times={_brief(value.times)}, values={_brief(value.values)})"
    if isinstance(value, list | tuple | np.ndarray):
        more = [f"... {len(value) - 6} more"] if len(value) > 6 else []
        return f"[{', '.join([*map(_brief, value[:6]), *more])}]"
    if isinstance(value, float):
        return f"{value:.6g}"
    return repr(str(value) if isinstance(value, date) else value)


def _checked_spot(field: str, value: Any) -> float:
    spot = amount(field, value)
    if spot < MIN_SPOT:
        least = "above 0" if spot <= 0 else f"of at least {MIN_SPOT:g}"
        raise InputError(f"{field} is {show(value)}; give a positive price, {least}")
    return spot


def _terms(field: str, value: Any, check: Any, assets: Any) -> Any:
    """``assets`` is their names, or else their spots."""
    if is_frame(value):  # a curve in each column
        value = ByName(checked_names(field, value.columns), tuple(x for _, x in value.items()))
    if is_curve(value) or (is_by_tenor(value) and not _are_assets(list(value.keys()), assets)):
        return check(field, value)
    return per_asset(field, value, check)


def _are_assets(labels: list[Any], assets: Any) -> bool:
    """Whether labels that look like tenors name assets: 3M the company, or futures by month."""
    if isinstance(assets, float):
        return len(labels) == 1
    return set(labels) == set(assets) or (
        len(labels) == len(assets) and isinstance(next(iter(assets)), float)
    )


def _shown_count(assets: Any, *inputs: Any) -> int | None:
    """The number of assets as stated, or as the first list among the inputs shows it."""
    if assets is not None:
        return count("assets", assets, 1, MAX_ASSETS)
    for value in inputs:
        is_array = isinstance(value, np.ndarray) and value.ndim > 0
        if is_array or isinstance(value, list | tuple | ByName):
            return len(value) or None
    return None


def _names_from_labels(
    given: dict[str, Any], correlation: Any, correlation_labels: Names | None
) -> Names | None:
    """The spots' labels, or else those of the other inputs if they leave no doubt."""
    labelled = {field: value.labels for field, value in given.items() if isinstance(value, ByName)}
    if correlation_labels is not None:
        labelled["correlation"] = correlation_labels
    if "spot" in labelled and labelled["spot"] != positions(len(labelled["spot"])):
        return labelled["spot"]
    orders = {f: x for f, x in labelled.items() if set(x) != set(positions(len(x)))}
    if not orders:
        return None
    field, names = next(iter(orders.items()))
    if field != "correlation" and all(name.isdigit() for name in names):
        raise InputError(
            f"{field} is labelled {show(list(names))}, which could be assets or years; "
            "give names=[...] for assets, or Curve(times=..., values=...) for a curve"
        )
    unlabelled = [
        value for f, value in given.items() if f not in orders and isinstance(value, tuple | ByName)
    ]
    has_lists = unlabelled or (isinstance(correlation, np.ndarray) and "correlation" not in orders)
    if has_lists and any(x != names and set(x) == set(names) for x in orders.values()):
        raise InputError(
            f"{' and '.join(orders)} list the assets in different orders, so the order of the "
            "unlabelled inputs is unclear; give names=[...] in their order"
        )
    return names
