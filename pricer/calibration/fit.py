"""From quotes to a model and its market."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from pricer.calibration import doubts
from pricer.calibration.american import as_european
from pricer.calibration.corrections.dividends import fit_in_market
from pricer.calibration.forwards import Forwards, Given
from pricer.calibration.model_set import ModelSet
from pricer.calibration.quotes import Quotes
from pricer.calibration.result import Fit
from pricer.calibration.screening import Screened, screen
from pricer.calibration.selection import Selection
from pricer.calibration.smiles.arbitrage import Arbitrage, find_arbitrage
from pricer.calibration.smiles.local_vols import fit_surface
from pricer.calibration.solvers import heston, sabr, slv
from pricer.calibration.solvers.search import Solution
from pricer.calibration.surface import Surface
from pricer.market import Market, PricingWarning
from pricer.market.dividends import to_come
from pricer.models import MODELS, SABR, Bates, Heston, Model
from pricer.models.fitted import mark_fitted
from samplers.support import checks
from samplers.support.checks import FloatArray

MAX_QUOTES = 50_000

_RANGES = {"heston": heston.HESTON, "bates": heston.BATES, "sabr": sabr.RANGES, "slv": heston.HESTON}


@dataclass(frozen=True)
class _Found:
    """What one model's search gives. `surface` holds the quotes that it could use."""

    entries: dict[float | None, tuple[Model, Market]]
    solutions: list[Solution]
    surface: Surface
    vols: FloatArray
    notes: list[str]
    exact: bool = True
    arbitrage: Sequence[Arbitrage] = ()


def fit_model(
    model: str | type[Model], quotes: Quotes, given: Given, fix: Mapping[str, float], selection: Selection, exact: bool
) -> Fit:
    """Screens the quotes, fits the model, and warns of whatever looks absurd. `pricer.calibrate` has the arguments."""
    name = checks.one_of("model", getattr(model, "name", model), _RANGES)
    fixed, given = _checked(name, fix), _given(name, quotes, given, selection)
    least = max(len(_RANGES[name].keys() - fixed.keys()), 1)
    shift = _shift(name, quotes, fixed)
    if quotes.exercise == "american":
        kind, held = Bates if name == "bates" else Heston, {} if name == "sabr" else fixed
        as_black = partial(screen, given=given, selection=selection, shift=0.0, allow_normal=False, least=least)
        quotes = as_european(quotes, as_black, kind, held)
    screened = screen(quotes, given, selection, shift, name == "sabr", least)
    surface, forwards = screened.surface, screened.forwards
    if len(surface) > MAX_QUOTES:
        advice = "Narrow them with --maturities or --moneyness"
        raise ValueError(f"A fit takes at most {MAX_QUOTES:,} usable quotes, got {len(surface):,}. {advice}.")
    _warn([*screened.doubts, *forwards.doubts, *doubts.about_scale(surface), *doubts.about_forwards(forwards, surface)])

    with warnings.catch_warnings(action="ignore", category=PricingWarning):  # No trial value is a typing slip.
        if name == "sabr":
            found = _fit_sabr(surface, forwards, fixed, exact)
        elif name == "slv":
            found = _fit_slv(surface, forwards, fixed)
        else:
            found = _fit_heston(name, surface, forwards, fixed)
    fit = _result(found, screened, quotes)
    _warn(doubts.about_fit(fit, fixed))
    return fit


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, PricingWarning, stacklevel=4)


def _result(found: _Found, screened: Screened, quotes: Quotes) -> Fit:
    forwards, lost = screened.forwards, len(screened.surface) - len(found.surface)
    return Fit(
        contents=ModelSet(found.entries, quotes.today),
        converged=all(solution.converged for solution in found.solutions),
        on_bound=tuple(dict.fromkeys(name for solution in found.solutions for name in solution.on_bound)),
        skipped=screened.skipped | ({"too few strikes at the expiry": lost} if lost else {}),
        notes=(*quotes.reading.notes, *_exercise_notes(quotes, screened.use), *forwards.notes, *found.notes),
        surface=found.surface,
        model_vol=found.vols,
        forward_sources=dict(zip(forwards.times.tolist(), forwards.sources, strict=True)),
        use=screened.use,
        reading=quotes.reading,
        exact=found.exact,
        arbitrage=tuple(found.arbitrage),
    )


def _exercise_notes(quotes: Quotes, use: str) -> list[str]:
    if quotes.exercise == "american" and use == "vol":
        return ["The volatilities are taken to allow for early exercise already. To fit prices instead, give --use."]
    if quotes.exercise == "american":
        return ["The early-exercise premium is taken out of the prices."]
    if quotes.exercise_style == "american":
        return ["The options are American, but are fitted as European. Give --exercise american."]
    usual = "Options on single stocks and funds are mostly American: for those, give --exercise american."
    return [] if quotes.exercise_style else [f"The quotes are taken as European. {usual}"]


def _market(surface: Surface, forwards: Forwards) -> tuple[Market, list[str]]:
    market = forwards.market(surface.maturity)
    is_guess = forwards.given.spot is None and not market.is_forward
    return market, ["No spot is given, so it is extrapolated from the forwards. Set it with --spot."] * is_guess


def _fit_slv(surface: Surface, forwards: Forwards, fixed: dict[str, float]) -> _Found:
    market, notes = _market(surface, forwards)
    smiles = fit_surface(surface, market.spot)
    model, solution, changes = slv.fit_dynamics(surface, smiles, fixed)
    vols = smiles.vol_by_moneyness(surface.strike / surface.forward, surface.maturity)
    arbitrage = find_arbitrage(surface, vols)
    return _Found({None: (model, market)}, [solution], surface, vols, notes + changes, arbitrage=arbitrage)


def _fit_heston(name: str, surface: Surface, forwards: Forwards, fixed: dict[str, float]) -> _Found:
    market, notes = _market(surface, forwards)
    solution, vols = fit_in_market(MODELS[name], surface, market, fixed)  # type: ignore[arg-type]
    if np.ptp(surface.maturity) == 0 and not {"kappa", "theta"} <= fixed.keys():
        notes.append("One expiry cannot tell v0, kappa and theta apart: trust the fit at that expiry only.")
    model = mark_fitted(MODELS[name](**solution.values), surface.maturity)  # type: ignore[arg-type]
    return _Found({None: (model, market)}, [solution], surface, vols, notes)


def _fit_sabr(surface: Surface, forwards: Forwards, fixed: dict[str, float], exact: bool) -> _Found:
    notes = []
    if np.minimum(surface.strike, surface.forward).min() <= -surface.shift:
        if fixed.setdefault("beta", 0.0) > 0:
            raise ValueError("Some strikes or forwards are not above minus the shift. Fix beta=0, or a larger shift.")
        notes.append("beta is 0, since some strikes or forwards are not positive. For another beta, fix a shift.")
    elif "beta" not in fixed:
        notes.append("A smile hardly tells beta from rho. Most desks fix it, as in --fix beta=0.5.")
    least = len(sabr.RANGES.keys() - fixed.keys())
    times = [float(smile.maturity[0]) for smile in surface.smiles() if np.unique(smile.strike).size >= least]
    if not times:
        raise ValueError(f"A SABR smile needs {least} strikes at one expiry, and none has them. Fix a parameter.")
    surface = surface.only(np.isin(surface.maturity, times))

    solutions, vols = zip(*(sabr.fit_smile(smile, fixed, exact) for smile in surface.smiles()), strict=True)
    has_spot = forwards.given.spot is not None and min(forwards.given.spot, surface.forward.min()) > 0
    entries: dict[float | None, tuple[Model, Market]] = {
        time: (mark_fitted(SABR(**solution.values), [time]), forwards.market(np.array(times if has_spot else [time])))
        for time, solution in zip(times, solutions, strict=True)
    }
    return _Found(entries, list(solutions), surface, np.concatenate(vols), notes, exact)


def _checked(name: str, fix: Mapping[str, float]) -> dict[str, float]:
    kind = Heston if name == "slv" else MODELS[name]
    names = [field.name for field in fields(kind)]
    if not isinstance(fix, Mapping):
        raise ValueError(f"fix must map parameters to values, as in {{'{names[1]}': 0.5}}; got {fix!r}.")
    fix = {key: value for key, value in fix.items() if key != "fitted_expiries"}  # As `vars(fit.model)` holds.
    fixed = {checks.one_of("a fixed parameter", key, names): checks.finite(key, value) for key, value in fix.items()}
    kind(**dict.fromkeys(names, 0.5) | fixed)  # type: ignore[arg-type]  # The model checks their ranges.
    return fixed


def _given(name: str, quotes: Quotes, given: Given, selection: Selection) -> Given:
    """What the user gave, checked, with the quotes' own spot if no other is given."""
    spot, forward, rate, dividend = given.spot, given.forward, given.rate, given.dividend
    if forward is not None and (spot is not None or dividend is not None):
        raise ValueError("Give either a forward, or a spot and a dividend.")
    chosen = quotes.maturity[(quotes.maturity > 0) & selection.has_maturity(quotes.maturity)]
    if forward is not None and np.unique(chosen).size > 1:
        message = "One forward is given for several expiries. If they differ, add a forward column, or give --spot."
        warnings.warn(message, PricingWarning, stacklevel=4)
    spot = quotes.spot if spot is None and forward is None else spot
    if dividend is not None and spot is None:
        raise ValueError("A dividend needs a spot. Give --spot.")
    given = replace(given, cash_dividends=to_come(given.cash_dividends, quotes.today))
    if given.cash_dividends and name == "sabr":
        raise ValueError(f"Cash dividends cannot be fitted under {name}. Use another model, or give them as a yield.")
    if given.cash_dividends and spot is None:
        raise ValueError("Cash dividends need a spot. Give --spot.")
    Market(1.0, 0.0 if rate is None else rate, 0.0 if dividend is None else dividend)  # It checks the rates.
    check = checks.finite if name == "sabr" else checks.positive
    spot = None if spot is None else check("spot", spot)
    return replace(given, spot=spot, forward=None if forward is None else check("forward", forward))


def _shift(name: str, quotes: Quotes, fixed: dict[str, float]) -> float:
    shifts = {*quotes.shift[np.isfinite(quotes.shift)].tolist(), *([fixed["shift"]] if "shift" in fixed else [])}
    if len(shifts) > 1:
        raise ValueError(f"shift must be one number for all quotes, got {min(shifts):g} and {max(shifts):g}.")
    shift = checks.non_negative("shift", max(shifts, default=0.0))
    if shift and name != "sabr":
        raise ValueError(f"The quotes have a shift of {shift:g}, which only SABR takes.")
    if shift and quotes.exercise == "american":
        raise ValueError("--exercise american finds the premium under Heston's model, which takes no shift.")
    return shift
