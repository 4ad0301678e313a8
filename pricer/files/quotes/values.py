"""From rows of quotes to arrays in the pricer's units, with a record of each unit that was taken."""

import datetime
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pricer.calibration.quotes import NUMBERS
from pricer.files.quotes import titles
from pricer.files.quotes.grids import HIGHEST_RATE, STRIKES
from pricer.files.quotes.source import Part
from pricer.files.tables import spelling
from pricer.files.tables.market_columns import maturity_of, numbers_in, rates_in, vols_in
from pricer.files.tables.rows import Faults
from pricer.market import PricingWarning, dates
from samplers.support import checks
from samplers.support.checks import FloatArray

TYPES = dict.fromkeys(("call", "calls", "c", "ce"), "call") | dict.fromkeys(("put", "puts", "p", "pe"), "put")

_PRICES = ("price", "bid", "ask")
_FRACTIONS = ("implied_vol", "normal_vol", "rate", "dividend")
_UNITS = {100: "percent", 10**4: "basis points", 365: "days", 52: "weeks", 12: "months"}


@dataclass(frozen=True)
class Supplied:
    """What the user says, for a file that does not."""

    today: datetime.date | None
    maturity: dates.When | None
    type: str | None
    spot: float | None
    forward: float | None


@dataclass(frozen=True)
class Values:
    """An array for each field, with NaN where it is missing, and the units that they were converted from."""

    arrays: dict[str, FloatArray]
    types: list[str]
    units: dict[str, str]
    unread: set[str]
    """Fields that have a column, which was not used."""


def read_values(part: Part, supplied: Supplied) -> Values:
    """Reads every cell that a fit needs, and reports all the faults at once."""
    _check_type(part, supplied)
    fields, time = part.fields, _common_maturity(part, supplied)
    has_strikes = ("strike" in fields or any(part.contracts)) and not part.is_grid
    unread = {"moneyness", "offset"} if has_strikes else set()
    with part.table.faults() as faults:
        arrays = {
            name: _numbers(part, name, faults) if name in fields - unread else np.full(len(part.rows), np.nan)
            for name in (*NUMBERS, "spot", "moneyness", "offset")
        }
        _strikes_from_symbols(part, arrays["strike"], {*STRIKES} - unread, faults)
        times = _maturities(part, supplied.today, faults) if np.isnan(time) else np.full(len(part.rows), time)
        types = _types(part, supplied.type, faults)

    units = {name: unit for name, array in arrays.items() if (unit := _unit(part, name, array))}
    if {"maturity", "days"} <= fields and all(row.has("maturity") and row.has("days") for row in part.rows):
        unread.add("maturity" if supplied.today is None else "days")
    if "maturity" in fields - unread and (unit := _unit(part, "maturity", times)):
        units["maturity"] = unit
    unread |= {name for name, array in arrays.items() if np.isnan(array).all()}
    values = Values(arrays | {"maturity": times}, types, units, unread)
    _absolute_strikes(part, values, supplied)
    _normal_vols_in_fractions(part, values)
    _prices_in_currency(part, values, supplied)
    return values


def _check_type(part: Part, supplied: Supplied) -> None:
    if supplied.type is not None and (part.side or "type" in part.fields or any(part.contracts)):
        raise ValueError(
            f"{part.table.path} says which options are calls and which are puts, so --type does not apply. To keep "
            f"one kind, give --where type={supplied.type}."
        )


def _common_maturity(part: Part, supplied: Supplied) -> float:
    """The maturity of every row, or NaN where each has its own."""
    path = part.table.path
    if part.fields & {"maturity", "days"} or any(part.contracts):
        if supplied.maturity is not None:
            raise ValueError(f"{path} has its own maturities, so --maturity does not apply. --maturities chooses some.")
        return np.nan
    if (maturity := titles.expiry(part.table) if supplied.maturity is None else supplied.maturity) is None:
        raise ValueError(
            f"{path} has no column named maturity, expiry or days. Name it with --column maturity=NAME or, if all the "
            "quotes share one expiry, give --maturity."
        )
    return dates.years(maturity, supplied.today, name="maturity")


def _strikes_from_symbols(part: Part, strikes: FloatArray, fields: set[str], faults: Faults) -> None:
    """Fills in the strikes of the rows that have none of these fields."""
    contracts = part.contracts
    for index in np.flatnonzero(np.isnan(strikes)).tolist():
        if not any(map((row := part.rows[index]).has, fields)):
            with faults.at(row, "strike"):
                if (contract := contracts[index]) is None:
                    raise ValueError("the strike is missing.")
                strikes[index] = contract.strike


def _maturities(part: Part, today: datetime.date | None, faults: Faults) -> FloatArray:
    """A chain has few expiries, so each is read once."""
    known: dict[tuple[object, ...], float] = {}
    times = []
    for row, contract in zip(part.rows, part.contracts, strict=True):
        if (cells := (row.cell("maturity"), row.cell("days"), contract and contract.expiry)) not in known:
            with faults.at(row, "symbol"):
                if contract and not (row.has("maturity") or row.has("days")):
                    known[cells] = dates.years(contract.expiry, today, name="maturity")
                else:
                    known[cells] = maturity_of(row, today)
        times.append(known.get(cells, np.nan))
    return np.array(times)


def _types(part: Part, supplied: str | None, faults: Faults) -> list[str]:
    types = []
    for row, contract in zip(part.rows, part.contracts, strict=True):
        text = part.side or (row.has("type") and row.text("type")) or (contract.type if contract else supplied) or ""
        if text and str(text).lower() not in TYPES:
            with faults.at(row, "type"):
                text = checks.one_of("type", text, TYPES)
        types.append(TYPES.get(str(text).lower(), ""))
    return types


def _numbers(part: Part, name: str, faults: Faults) -> FloatArray:
    if name in ("rate", "dividend"):
        return rates_in(part.rows, name, faults)
    if name != "implied_vol":
        return numbers_in(part.rows, name, faults)
    column = part.rows[0].columns.get(name)
    if column and column.title.lower().rstrip(".") == "vol" and part.fields & {*_PRICES}:
        values = numbers_in(part.rows, name, faults)
        if not (values % 1 > 0).any():
            message = (
                "The vol column holds whole numbers, so it is taken for volume. If not, give --column implied_vol=vol."
            )
            warnings.warn(message, PricingWarning, stacklevel=2)
            return np.full(len(part.rows), np.nan)
    # Beside bids and asks they are seldom fitted, and a vendor's percentages are no surprise.
    return vols_in(part.rows, name, faults, quiet="bid" in part.fields or part.layout.name is not None)


def _unit(part: Part, name: str, values: FloatArray) -> str | None:
    """The unit of a field's first number, found by comparing what is written with what was read."""
    for row, value in zip(part.rows, values.tolist(), strict=True):
        if row.has(name) and abs(value) > 0:
            if spelling.has_unit(text := str(row.cell(name))):
                return "percent" if "%" in text else "basis points"
            with suppress(ValueError):  # A date or a tenor speaks for itself.
                ratio = round(replace(row.columns[name], divisor=1).number(row.cell(name)) / value)
                plain = "fractions" if name in _FRACTIONS else "years" if name == "maturity" else None
                return plain if ratio == 1 else _UNITS.get(ratio)
            break
    return None


def _spots(part: Part, values: Values, supplied: Supplied) -> FloatArray:
    """Each row's spot. A file may state it only once."""
    own = values.arrays["spot"]
    if supplied.spot is not None:
        return np.full(own.size, supplied.spot)
    usual = np.median(own[own > 0]) if (own > 0).any() else titles.spot(part.table) or np.nan
    return np.where(own > 0, own, usual)


def _absolute_strikes(part: Part, values: Values, supplied: Supplied) -> None:
    arrays, units = values.arrays, values.units
    strikes, ratios, offsets = (arrays[name] for name in STRIKES)
    if (multiple := part.layout.strike_multiple) != 1 and _are_multiplied(arrays, multiple):
        strikes /= multiple
        units["strike"] = f"times {multiple:,}"
    if np.isfinite(strikes).all():
        return

    spots = _spots(part, values, supplied)
    forwards = arrays["forward"] if supplied.forward is None else np.full(strikes.size, supplied.forward)
    if np.isfinite(ratios).any():
        if np.nanmin(ratios) <= 0:
            raise ValueError(f"{part.table.path}: moneyness must be the strike over the spot, such as 0.9 or 90%.")
        of_forward = np.isnan(spots).all() or (titles.say(part.table, "forward|fwd") and np.isfinite(forwards).all())
        scale = 100 if np.nanmedian(ratios) > 5 else 1
        np.copyto(strikes, ratios / scale * (forwards if of_forward else spots), where=np.isnan(strikes))
        units["moneyness"] = f"strike over the {'forward' if of_forward else 'spot'}"
    if np.isfinite(offsets).any():
        is_rate = bool((forwards < HIGHEST_RATE).any())
        if "offset" not in units and is_rate and np.nanmax(np.abs(offsets)) >= 5:
            offsets, units["offset"] = offsets / 1e4, "basis points"
        # With no forward, the column ATM beside absolute strikes is at the spot.
        centres = spots if np.isnan(forwards).all() and not np.nanmax(np.abs(offsets)) else forwards
        np.copyto(strikes, centres + offsets, where=np.isnan(strikes))
        units["offset"] = f"{units.get('offset', 'distance')} from the {'spot' if centres is spots else 'forward'}"
    if np.isnan(strikes).any():
        line = part.rows[int(np.isnan(strikes).argmax())].line
        needed = (
            "a forward column, or --forward" if np.isfinite(offsets).any() else "--spot, or a spot or forward column"
        )
        raise ValueError(f"{part.table.path}, line {line}: the strikes are relative, so they need {needed}.")


def _are_multiplied(arrays: dict[str, FloatArray], multiple: float) -> bool:
    """An option is seldom worth more than its strike, and seldom less than a thousandth of it."""
    with np.errstate(all="ignore"):
        shares = np.fmax(arrays["ask"], arrays["price"]) / arrays["strike"]
    return not (shares > 0).any() or bool(np.median(shares[shares > 0]) < 1 / multiple)


def _normal_vols_in_fractions(part: Part, values: Values) -> None:
    vols = values.arrays["normal_vol"]
    if not ((np.abs(values.arrays["strike"]) < HIGHEST_RATE).all() and (vols > 0.1).any()):
        return
    if np.nanmedian(vols) < 5 or not (part.is_grid or titles.say(part.table, "bps?|basis points?")):
        raise ValueError(
            f"{part.table.path}: the normal volatilities dwarf the strikes. Give their unit, as in "
            "--column 'normal_vol=NAME (bp)', or name the column 'normal vol (bp)'."
        )
    vols /= 1e4
    values.units["normal_vol"] = "basis points"


def _prices_in_currency(part: Part, values: Values, supplied: Supplied) -> None:
    """A price in coins is Black's undiscounted price over the forward. So the spot over the forward discounts it."""
    arrays = values.arrays
    prices = np.array([arrays[name] for name in _PRICES])
    if not part.layout.in_coins or not (prices > 0).any():
        return
    if np.median(prices[prices > 0]) > 1 or any(each and "_USD" in each.root for each in part.contracts):
        return  # Someone has converted them, or they are of the options that settle in dollars.
    spots = _spots(part, values, supplied)
    source, coin = ("spot", spots) if np.isfinite(spots).all() else ("forward", arrays["forward"])
    if np.isnan(coin).any():
        raise ValueError(f"{part.table.path} has prices in coins, and no index price to convert them. Give --spot.")
    for name in _PRICES:
        arrays[name] *= coin
        if name in part.fields:
            values.units[name] = f"coins, times the {source}"
    if "rate" not in part.fields:
        for time in np.unique(arrays["maturity"][arrays["maturity"] > 0]):
            rows = arrays["maturity"] == time
            arrays["rate"][rows] = np.median(np.log(arrays["forward"][rows] / coin[rows])) / time
