"""A priced product as a table, JSON, CSV or a plot."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic.heston.contour import NotConverged
from pricer.book.results import Result
from pricer.cli.flags.setup import Flags, Setup, listed
from pricer.cli.printing.cash_flows import BY_DATE, cash_flow_lines, cash_flows
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import figure
from pricer.cli.printing.ladder_report import LadderReport
from pricer.cli.printing.output import Greeks, Row, emit, greeks_at, table_text, with_greek_columns
from pricer.digits import fixed_point
from pricer.engine.outcome import Greek
from pricer.market import PricingWarning
from pricer.models.smile import Smile
from pricer.products.contract import Payoff
from pricer.products.european import European
from pricer.products.life.trade import LiveTrade
from pricer.products.parts import terms
from pricer.products.parts.base import Contract
from pricer.products.parts.door import as_payoff, reference_or_none
from pricer.products.parts.schedule import Stored
from pricer.products.registry import PRODUCTS, combined, described, whole_terms
from pricer.risk.several import by_name
from samplers.support.checks import FloatArray, Numbers


class Report:
    def __init__(
        self,
        setup: Setup,
        trade: Contract | LiveTrade,
        result: Result,
        flags: Flags,
        clock: Clock,
        ladder: LadderReport | None,
    ) -> None:
        self._clock, self._ladder, self._trade, product = clock, ladder, trade, whole_terms(trade)
        self.setup, self.product, self.result, self._flags = setup, product, result, flags
        self._key = product.strip_term() or "strike"
        self.smile = _smile(trade, setup)
        money = fixed_point(np.max(np.abs(result.price)), digits=7)
        self.columns: dict[str, ArrayLike | None] = {
            "strike": product.strip,
            "price": result.price,
            "stderr": result.stderr,
            "implied_vol": None,
            "reference": _reference(trade, setup),
        }
        """Each is shaped like the price, or None."""
        self.formats = {"strike": ".10g", "price": money, "stderr": money, "reference": money}
        self.formats |= {"implied_vol": "#.5g", "error_bp": "+.2f", "stderr_bp": ".2f"}
        self.curves: dict[str, Numbers] = {}
        self.notes = [setup.model.legend] if setup.model.legend else []
        self.extra: dict[str, object] = {}
        if self.smile is not None and isinstance(product, European):
            self._add_volatilities(self.smile, terms.sign(product.type))
            self._add_approximation(self.smile)

    def print(self) -> None:
        flags, result = self._flags, self.result
        self._clock.lap("reference")
        if flags["plot"]:
            (self._ladder.draw if self._ladder else self._draw)(flags["plot"])
            self._clock.lap("plot")
        rows, named = self._rows(), by_name(result.greeks, result.names)
        greeks = [greeks_at(named, row, len(rows)) for row in range(len(rows))]
        name = PRODUCTS.name_of(type(self.product))
        contract = _terms(self._trade)
        statistics = {key: vars(estimate) for key, estimate in result.statistics.items()}
        flows = cash_flows(self._trade, result, self.setup)
        results = [{**row, "greeks": greeks_at(result.greeks, place, len(rows))} for place, row in enumerate(rows)]
        document = {
            **self.setup.document(),
            "product": {"name": name, **contract},
            **{key: getattr(result, key) for key in ("scheme", "paths", "steps", "seed")},
            **self._clock.document(),
            "random": flags["random"].lower(),
            "results": results,
            "statistics": statistics,
            **({"cash_flows": flows} if flows else {}),
            **self.extra,
            **(self._ladder.document() if self._ladder else {}),
        }
        if flags["output_format"] == "csv":
            rows = [with_greek_columns({**row, "greeks": own}) for row, own in zip(rows, greeks, strict=True)]
            rows = self._ladder.rows() if self._ladder else rows
        else:
            rows = [{key: row[key] for key, values in self.columns.items() if values is not None} for row in rows]
        heading = [*self.setup.heading(), f"Product  {name}: {listed(_for_heading(self._trade))}", self._run_line()]
        footer = [*self._greek_table(greeks), *(self._ladder.lines() if self._ladder else ())]
        apart = {name: each for name, each in result.statistics.items() if not (flows and name in BY_DATE)}
        footer += [
            *cash_flow_lines(flows),
            *(f"{name.replace('_', ' ').capitalize()}: {each}" for name, each in apart.items()),
            *self.notes,
            *([str(contract["note"])] if "note" in contract else []),
        ]
        footer.append(f"Took {self._clock}.")
        emit(flags["output_format"], document, rows, formats=self.formats, heading=heading, footer=footer)

    def _add_volatilities(self, smile: Smile, sign: float) -> None:
        strike = np.asarray(self.product.strip)
        vols = smile.implied_vol(self.result.price, strike, sign)
        with np.errstate(all="ignore"):  # A time value that rounding could account for implies nothing.
            scale = np.abs(strike) + abs(self.setup.market.spot)
            vols = np.where(smile.basis_point(vols, strike) > 1e-12 * scale, vols, np.nan)
            stderr_bp = self.result.stderr / smile.basis_point(vols, strike)
        self.columns |= {"implied_vol": vols, "error_bp": None, "stderr_bp": stderr_bp}
        if (reference := self.columns["reference"]) is not None:
            self.curves["reference"] = exact = smile.implied_vol(reference, strike, sign)
            with np.errstate(all="ignore"):
                self.columns["error_bp"] = error_bp = 1e4 * (vols - exact)
            self._check_against_reference(strike, error_bp, stderr_bp)

    def _add_approximation(self, smile: Smile) -> None:
        """Where the model's usual formula fails, a table says how, and JSON and CSV have no value."""
        model, forward = smile.model, float(smile.market.forward(smile.maturity))
        if (found := model.approximate_smile(forward, self.product.strikes, smile.maturity)) is None:
            return
        name, vols = found
        sound = np.where(np.isfinite(vols) & (vols > 0), vols, np.nan)
        in_words = np.where(np.isnan(sound), np.where(vols < 0, "negative", "undefined"), sound.astype(object))
        self.columns[f"{name.lower()}_vol"] = in_words if self._flags["output_format"] == "table" else sound
        self.formats[f"{name.lower()}_vol"] = self.formats["implied_vol"]
        self.curves[f"{name}'s approximation"] = sound
        self.extra["vol_convention"] = smile.convention
        self.notes.append(f"Volatilities are {smile.convention}. {name}'s is an approximation, shown for comparison.")
        if self.columns["reference"] is None:
            self.notes.append("No reference is shown: no deterministic method is good to 1 bp at all these strikes.")
        if model.absorbed_at is None:
            self.notes.append("Absorbed: none, at these parameters.")

    def _check_against_reference(self, strike: FloatArray, error_bp: Numbers, stderr_bp: Numbers) -> None:
        allowed_bp = 1 if self.setup.model.is_exact else 3
        if (wrong := np.abs(error_bp) > allowed_bp + 5 * stderr_bp).any():
            strikes = listed({"strike": tuple(np.atleast_1d(strike)[np.atleast_1d(wrong)].tolist())})
            message = f"At {strikes} the price misses the reference by more than its standard error explains."
            warnings.warn(f"{message} Use more steps, or for a far strike more paths.", PricingWarning, stacklevel=1)

    def _rows(self) -> list[Row]:
        count = np.size(self.result.price)
        lists = [np.broadcast_to(np.asarray(values), count).tolist() for values in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def _greek_table(self, greeks: list[Greeks]) -> list[str]:
        titles = [f"{strike:.10g}" for strike in self.product.strikes] if len(greeks) > 1 else ["value"]
        table = [
            {"greek": name} | {title: str(Greek(**own[name])) for title, own in zip(titles, greeks, strict=True)}  # type: ignore[arg-type]
            for name in greeks[0]
        ]
        return [table_text(table, dict.fromkeys(titles, "")), ""] if table else []

    def _run_line(self) -> str:
        result, flags = self.result, self._flags
        numbers = "Sobol" if flags["random"].lower() == "sobol" else "pseudo-random"
        steps = f"{result.steps:,} step{'s' * (result.steps > 1)}"
        plain = ", plain" if flags["plain"] else ""
        return f"Run      {result.scheme}: {result.paths:,} {numbers} paths of {steps}, seed {result.seed}{plain}"

    def _draw(self, path: Path) -> None:
        columns = {key: np.asarray(values) for key, values in self.columns.items() if values is not None}
        order = np.argsort(columns["strike"])
        if self.smile is None:
            label, values, errors = "price", columns["price"], columns["stderr"]
            curves: dict[str, Numbers] = {"reference": columns["reference"]} if "reference" in columns else {}
        else:
            label, curves = f"{self.smile.convention} implied volatility", self.curves
            values, errors = columns["implied_vol"], 1e-4 * columns["stderr_bp"]
        with figure(path, title=f"{self.setup.model.name}, maturity {self.setup.maturity:.4g}") as (axis,):
            for name, curve in curves.items():
                axis.plot(np.take(columns["strike"], order), np.take(curve, order), label=name)
            name = f"{self.result.scheme}, ± 2 standard errors"
            axis.errorbar(columns["strike"], values, 2 * errors, fmt="ko", markersize=4, capsize=3, label=name)
            axis.set(xlabel=self._key, ylabel=label)
            axis.legend()


def _smile(trade: Contract | LiveTrade, setup: Setup) -> Smile | None:
    """Only a European on a notional of 1 that is paid at a maturity after today is quoted by its volatility."""
    is_european = isinstance(whole_terms(trade), European) and isinstance(as_payoff(trade), European | LiveTrade)
    if isinstance(trade, LiveTrade):
        is_european &= isinstance(trade.inner, European) and trade.notional == 1
    return Smile(setup.model, setup.market, setup.maturity) if is_european else None


def _reference(product: Contract | LiveTrade, setup: Setup) -> Numbers | None:
    try:
        return reference_or_none(product, setup.model, setup.market)
    except NotConverged as error:
        warnings.warn(f"No reference price is shown. {error}", PricingWarning, stacklevel=1)
        return None


def _terms(product: Payoff) -> dict[str, object]:
    if isinstance(product, LiveTrade):
        whole = combined(product)
        on = (
            {"on": whole.on, **{key: getattr(whole, key) for key in ("initial", "weights") if hasattr(whole, key)}}
            if whole
            else {}
        )
        return {**_terms(described(product)), **on, "notional": product.notional}
    names = product.terms() if isinstance(product, Contract) else ("payments", "amounts", "note")
    values = {name: getattr(product, name) for name in names}
    return {name: tuple(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _for_heading(product: Contract | LiveTrade) -> dict[str, object]:
    shown = {name: value for name, value in _terms(product).items() if value != () and name != "note"}
    if "strike" in shown and not isinstance(shown["strike"], float):
        shown["strike"] = "floating" if shown["strike"] is None else None  # A list is in the table.
    if isinstance(dates := vars(described(product)).get("dates"), Stored):
        shown["dates"] = "continuous" if dates.given is None else dates.given or "none"
    return shown
