"""`calibrate`: from quotes to a model and its market."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from pricer.calibration import heston, sabr
from pricer.calibration.forwards import Forwards, Given
from pricer.calibration.quotes import Quotes
from pricer.calibration.result import Calibration
from pricer.calibration.surface import SOURCES, Surface, screen
from pricer.files.model_file import ModelFile
from pricer.files.quotes import read_quotes
from pricer.files.sheets import FilePath
from pricer.market import Market, PricingWarning, Rate
from pricer.models import MODELS, SABR, Model
from samplers import checks

MAX_QUOTES = 50_000

_RANGES = {"heston": heston.HESTON, "bates": heston.BATES, "sabr": sabr.RANGES}
_POOR_FIT = 0.15  # The root mean square error, as a share of the mean volatility.


def calibrate(
    model: str | type[Model],
    quotes: Quotes | FilePath,
    *,
    spot: float | None = None,
    forward: float | None = None,
    rate: Rate | None = None,
    dividend: Rate | None = None,
    fix: Mapping[str, float] | None = None,
    use: str | None = None,
) -> Calibration:
    """Fits "heston", "bates" or "sabr" by least squares in implied volatility. It needs no starting guess.

    quotes: a `Quotes`, or the path of a file. `read_quotes` takes options for the file.
    spot, forward, rate, dividend: overrule what the quotes say or imply.
    fix: parameters to hold, such as {"beta": 0.5}. SABR's shift is never fitted.
    use: "bid-ask", "vol" or "price". By default, the first of those that the quotes have.
    """
    name = checks.one_of("model", getattr(model, "name", model), _RANGES)
    fixed = _checked(name, fix or {})
    use = use and checks.one_of("use", use, SOURCES)
    if not isinstance(quotes, Quotes | str | os.PathLike):
        raise ValueError(f"quotes must be a pricer.Quotes or the path of a file, got {type(quotes).__name__}.")
    quotes = quotes if isinstance(quotes, Quotes) else read_quotes(quotes)
    given = _given(name, quotes, spot, forward, rate, dividend)
    least = max(len(_RANGES[name].keys() - fixed.keys()), 1)
    surface, forwards, skipped = screen(quotes, given, use, _shift(name, quotes, fixed), name == "sabr", least)
    if len(surface) > MAX_QUOTES:
        raise ValueError(f"A fit takes at most {MAX_QUOTES:,} usable quotes, got {len(surface):,}. Thin them out.")

    with warnings.catch_warnings(action="ignore", category=PricingWarning):  # No trial value is a typing slip.
        fit = _fit_sabr if name == "sabr" else _fit_heston
        result = fit(name, surface, forwards, fixed, skipped, quotes)
    for doubt in _doubts(result, given):
        warnings.warn(doubt, PricingWarning, stacklevel=2)
    return result


def _fit_heston(
    name: str, surface: Surface, forwards: Forwards, fixed: dict[str, float], skipped: dict[str, int], quotes: Quotes
) -> Calibration:
    solution, vols = heston.fit_heston(MODELS[name], surface, fixed)  # type: ignore[arg-type]
    market, notes = forwards.market(surface.maturity), list(forwards.notes)
    if forwards.given.spot is None and not market.is_forward:
        notes.append("No spot is given, so it is extrapolated from the forwards. Set it with --spot.")
    if np.ptp(surface.maturity) == 0 and not {"kappa", "theta"} <= fixed.keys():
        notes.append("One expiry cannot tell v0, kappa and theta apart: trust the fit at that expiry only.")
    contents = ModelFile({None: (MODELS[name](**solution.values), market)}, quotes.today)  # type: ignore[arg-type]
    sources = dict(zip(forwards.times.tolist(), forwards.sources, strict=True))
    return Calibration(contents, solution.converged, solution.on_bound, skipped, tuple(notes), surface, vols, sources)


def _fit_sabr(
    name: str, surface: Surface, forwards: Forwards, fixed: dict[str, float], skipped: dict[str, int], quotes: Quotes
) -> Calibration:
    notes = list(forwards.notes)
    if np.minimum(surface.strike, surface.forward).min() <= -surface.shift:
        if fixed.setdefault("beta", 0.0) > 0:
            raise ValueError("Some strikes or forwards are not above minus the shift. Fix beta=0, or a larger shift.")
        notes.append("beta is 0, since some strikes or forwards are not positive. For another beta, fix a shift.")
    elif "beta" not in fixed:
        notes.append("A smile hardly tells beta from rho. Most desks fix it, as in --fix beta=0.5.")
    least = len(sabr.RANGES.keys() - fixed.keys())
    times = [smile.maturity[0] for smile in surface.smiles() if np.unique(smile.strike).size >= least]
    if not times:
        raise ValueError(f"A SABR smile needs {least} strikes at one expiry, and none has them. Fix a parameter.")
    if not (kept := np.isin(surface.maturity, times)).all():
        surface, skipped = surface.only(kept), skipped | {"too few strikes at the expiry": int((~kept).sum())}

    solutions, vols = zip(*(sabr.fit_smile(smile, fixed) for smile in surface.smiles()), strict=True)
    has_spot = forwards.given.spot is not None and min(forwards.given.spot, surface.forward.min()) > 0
    entries: dict[float | None, tuple[Model, Market]] = {
        float(time): (SABR(**solution.values), forwards.market(np.array(times if has_spot else [time])))
        for time, solution in zip(times, solutions, strict=True)
    }
    on_bound = tuple(dict.fromkeys(parameter for solution in solutions for parameter in solution.on_bound))
    converged, contents = all(solution.converged for solution in solutions), ModelFile(entries, quotes.today)
    sources = dict(zip(forwards.times.tolist(), forwards.sources, strict=True))
    return Calibration(contents, converged, on_bound, skipped, tuple(notes), surface, np.concatenate(vols), sources)


def _checked(name: str, fix: Mapping[str, float]) -> dict[str, float]:
    names = [field.name for field in fields(MODELS[name])]
    if not isinstance(fix, Mapping):
        raise ValueError(f"fix must map parameters to values, as in {{'{names[1]}': 0.5}}; got {fix!r}.")
    fixed = {checks.one_of("a fixed parameter", key, names): checks.finite(key, value) for key, value in fix.items()}
    MODELS[name](**dict.fromkeys(names, 0.5) | fixed)  # type: ignore[arg-type]  # The model checks their ranges.
    return fixed


def _given(
    name: str, quotes: Quotes, spot: float | None, forward: float | None, rate: Rate | None, dividend: Rate | None
) -> Given:
    if forward is not None and (spot is not None or dividend is not None):
        raise ValueError("Give either a forward, or a spot and a dividend.")
    if forward is not None and np.unique(quotes.maturity[quotes.maturity > 0]).size > 1:
        message = "One forward is given for several expiries. If they differ, add a forward column, or give --spot."
        warnings.warn(message, PricingWarning, stacklevel=3)
    spot = quotes.spot if spot is None and forward is None else spot
    if dividend is not None and spot is None:
        raise ValueError("A dividend needs a spot. Give --spot.")
    Market(1.0, 0.0 if rate is None else rate, 0.0 if dividend is None else dividend)  # It checks the rates.
    check = checks.finite if name == "sabr" else checks.positive
    return Given(
        None if spot is None else check("spot", spot),
        None if forward is None else check("forward", forward),
        rate,
        dividend,
    )


def _shift(name: str, quotes: Quotes, fixed: dict[str, float]) -> float:
    shifts = {*quotes.shift[np.isfinite(quotes.shift)].tolist(), *([fixed["shift"]] if "shift" in fixed else [])}
    if len(shifts) > 1:
        raise ValueError(f"shift must be one number for all quotes, got {min(shifts):g} and {max(shifts):g}.")
    shift = checks.non_negative("shift", max(shifts, default=0.0))
    if shift and name != "sabr":
        raise ValueError(f"The quotes have a shift of {shift:g}, which only SABR takes.")
    return shift


def _doubts(result: Calibration, given: Given) -> list[str]:
    surface, doubts = result.surface, []
    if not result.converged:
        doubts.append("The fit did not converge. These are the best parameters it found; fixing one may help.")
    if result.rmse_vol > _POOR_FIT * surface.vol.mean():
        doubts.append(f"The fit is poor, with an RMSE of {result.rmse_vol:.3g}. Check the spot and the worst quotes.")
    if surface.maturity.max() > 50:
        doubts.append(f"A maturity is {surface.maturity.max():g} years. If those are days, name the column 'days'.")
    strikes, forward = surface.strike + surface.shift, surface.forward[0] + surface.shift
    if not surface.is_normal and not strikes.min() / 1.5 < forward < strikes.max() * 1.5:
        doubts.append(f"The forward, {surface.forward[0]:g}, is far from every strike. Check the spot and the units.")
    elif given.spot and abs(surface.forward[0] - given.spot) > abs(given.spot) * (0.02 + 0.5 * surface.maturity[0]):
        doubts.append(f"The spot, {given.spot:g}, is far from the first forward, {surface.forward[0]:g}. Check it.")
    return doubts
