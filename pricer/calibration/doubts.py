"""Signs that quotes were misread, or that a fit cannot be trusted. Each function gives its messages, if any."""

from collections.abc import Collection

import numpy as np

from pricer.calibration.forwards import Forwards
from pricer.calibration.result import Fit
from pricer.calibration.surface import Surface
from samplers.support.checks import FloatArray

_MANY = 1 / 3  # Of calls and puts together, only the half that is in the money can be below its intrinsic value.
_VOLS_DISAGREE = 0.1  # As a share. A vendor's own rates and dividends move a volatility by a few percent of itself.
_REPEATS_DISAGREE = 0.02
_POOR_FIT = 0.15  # The root mean square error, as a share of the mean volatility.


def about_bounds(too_cheap: np.ndarray, too_dear: np.ndarray) -> list[str]:
    """Each array has an entry for every quote that is fitted by its price."""
    return [
        f"{wrong.sum():,} of {wrong.size:,} prices are {how}. Check --spot, --today and the units of prices and "
        "strikes. --column chooses another column, and --use vol fits the volatilities."
        for wrong, how in ((too_cheap, "below intrinsic value"), (too_dear, "too high for any likely volatility"))
        if wrong.sum() > _MANY * wrong.size
    ]


def about_own_vols(from_prices: FloatArray, stated: FloatArray, maturity: FloatArray) -> list[str]:
    """A vendor counts hours where we count days, so the gap that one day makes is forgiven."""
    both = (from_prices > 0) & (stated > 0)
    gaps = np.abs(np.log(from_prices[both] / stated[both])) - np.log1p(1 / (365 * maturity[both])) / 2
    if not both.any() or np.median(gaps) < _VOLS_DISAGREE:
        return []
    return [
        f"The prices imply volatilities around {np.median(from_prices[both]):.3g}, far from the quotes' own, around "
        f"{np.median(stated[both]):.3g}. Check --today, --spot and the units. --use and --column choose what is fitted."
    ]


def about_repeats(surface: Surface, signs: FloatArray) -> list[str]:
    """Two quotes for one option may differ a little, or within their spreads, as two listings of it do."""
    order = np.lexsort((surface.vol, signs, surface.strike, surface.maturity))
    surface, signs = surface.only(order), signs[order]
    is_repeat = (np.diff([surface.maturity, surface.strike, signs]) == 0).all(axis=0)
    overlap = surface.bid_vol[1:] <= surface.ask_vol[:-1]
    clashes = np.flatnonzero(is_repeat & ~overlap & (np.diff(surface.vol) > _REPEATS_DISAGREE * surface.vol[1:]))
    if not clashes.size:
        return []
    first = clashes[0]
    return [
        f"One option has two values, in {clashes.size:,} of the quotes: at {surface.maturity[first]:.4g} years and "
        f"strike {surface.strike[first]:g}, volatilities of {surface.vol[first]:.4g} and {surface.vol[first + 1]:.4g}. "
        "If the rows are of several days, swaps or underlyings, keep one with --where COLUMN=VALUE."
    ]


def about_scale(surface: Surface) -> list[str]:
    """Maturities, strikes and volatilities that do not belong together."""
    found = []
    if surface.maturity.max() > 50:
        found.append(f"A maturity is {surface.maturity.max():g} years. If those are days, name the column 'days'.")
    strikes, forwards = surface.strike + surface.shift, surface.forward + surface.shift
    distance = np.abs(strikes - forwards if surface.is_normal else np.log(strikes / forwards)) / surface.deviation
    if not surface.is_normal and not strikes.min() / 1.5 < forwards[0] < strikes.max() * 1.5:
        found.append(f"The forward, {surface.forward[0]:g}, is far from every strike. Check --spot and the units.")
    elif not surface.is_normal and forwards.max() < 0.2 and np.median(surface.vol) < 0.03:
        found.append(
            f"Volatilities around {np.median(surface.vol):.3g} are taken as Black's, but on a rate they look normal. "
            "If they are, give --column normal_vol=NAME."
        )
    elif np.median(distance) > 10 or (np.ptp(strikes) > 0 and distance.max() < 0.05):
        found.append(
            f"The strikes lie about {np.median(distance):.2g} standard deviations from the forward, so they and the "
            "volatilities may be in different units. --column gives one, as in --column 'strike=NAME (%)'."
        )
    return found


def about_forwards(forwards: Forwards, surface: Surface) -> list[str]:
    """The spot, the forwards and what put-call parity says of them must agree."""
    used = np.isin(forwards.times, surface.maturity)
    times, levels, parity = forwards.times[used], forwards.forwards[used], forwards.parity[used]
    spot, found = forwards.given.spot, []
    if (off := np.flatnonzero(np.abs(parity - levels) > np.abs(levels) * 0.01 * (1 + times))).size:
        found.append(
            f"At {times[off[0]]:.4g} years the forward is taken as {levels[off[0]]:g}, but calls and puts imply "
            f"{parity[off[0]]:g}. Check --spot, --forward and --dividend, or leave them out."
        )
    is_implied, levels = levels[0] == parity[0], levels / forwards.kept[used]
    if spot and abs(levels[0] - spot) > abs(spot) * (0.02 + 0.5 * times[0]):
        found.append(f"The spot, {spot:g}, is far from the first forward, {levels[0]:g}. Check it, or give --spot.")
    elif spot and times.size > 1 and is_implied and levels.min() > 0:
        implied = levels[0] * (levels[0] / levels[-1]) ** (times[0] / (times[-1] - times[0]))
        if abs(implied / spot - 1) > 0.005 + 0.03 * times[0]:  # The carry to the first expiry may differ by 3% a year.
            found.append(
                f"The spot is {spot:g}, but the forwards point to {implied:.6g}. If a dividend is due before the "
                "first expiry, give --cash-dividends. Otherwise the spot is stale: give --spot."
            )
    return found


def about_fit(fit: Fit, fixed: Collection[str]) -> list[str]:
    found, first = [], fit.surface.smiles()[0]
    if not fit.converged:
        found.append("The fit did not converge. These are the best parameters it found; fixing one may help.")
    if fit.arbitrage:
        named = "; ".join(f"strike {q.strike:g} at {q.maturity:.4g} years ({q.kind})" for q in fit.arbitrage[:3])
        found.append(
            f"The quotes hold arbitrage, which the surface leaves out. {len(fit.arbitrage):,} must move, by up to "
            f"{1e4 * abs(fit.arbitrage[0].move):.3g} bp of volatility, most of all: {named}."
        )
    if fit.rmse_vol > _POOR_FIT * fit.surface.vol.mean():
        found.append(
            f"The fit is poor, with an RMSE of {fit.rmse_vol:.3g}. Check the spot and the worst quotes, or narrow the "
            "fit with --maturities and --moneyness."
        )
    if bound := [name for name in fit.on_bound if name != "beta"]:  # A beta of 0 or 1 is an ordinary model.
        found.append(
            f"The fit ended on a bound of {', '.join(bound)}: the quotes do not settle it, or were misread. Check what "
            f"was read, then hold it with --fix {bound[0]}=VALUE, or narrow the fit with --maturities and --moneyness."
        )
    v0, seen = getattr(fit.at(float(first.maturity[0]))[0], "v0", None), first.at_the_money() ** 2
    if v0 is not None and "v0" not in (*fixed, *bound) and not seen / 10 < v0 < seen * 10:
        found.append(
            f"v0 is a volatility of {v0**0.5:.1%}, but the first expiry's is {seen**0.5:.1%}, so shorter options will "
            f"be mispriced. Fit shorter expiries too, or give --fix v0={seen:.3g}."
        )
    return found
