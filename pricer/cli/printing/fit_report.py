"""How `pricer calibrate` prints and draws a fit."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pricer.cli.flags.setup import Setup, listed
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import figure
from pricer.cli.printing.output import emit, table_text
from pricer.fitting import Calibration
from pricer.models.slv import SLV

_WORST, _MOST_NAMED, _PANELS, _WIDTH = 5, 20, 12, 118  # Quotes listed, expiries drawn, and characters in a line.
_FORMATS = {
    **dict.fromkeys(("maturity", "alpha", "market_vol", "model_vol"), ".4g"),
    **dict.fromkeys(("rate", "beta", "rho", "nu"), ".4f"),
    **dict.fromkeys(("forward", "strike", "gap_strike"), ".7g"),
    **dict.fromkeys(("rmse_bp", "gap_stderr_bp"), ".2f"),
    **dict.fromkeys(("error_bp", "simulated_gap_bp", "move_bp"), "+.2f"),
    "quotes": ",",
}
_VALUES = {"bid-ask": "the middle of bid and ask", "vol": "the volatilities", "price": "the prices"}


@dataclass(frozen=True)
class Run:
    """What the command did."""

    result: Calibration
    gaps: list[dict[str, float | None]]
    fixed: list[str]
    weights: str
    clock: Clock


def show(run: Run, output_format: str) -> None:
    result = run.result
    first = float(result.surface.maturity[0])
    setup = Setup(*result.at(first), first, result.contents.today)
    expiries, worst = _expiries(run), _worst(result)
    document = {
        **setup.document(),
        **result.contents.document(),
        **{name: getattr(result, name) for name in ("quotes_used", "quotes_skipped", "rmse_vol", "converged")},
        **{name: getattr(result, name) for name in ("skipped", "on_bound", "notes", "use", "inside_spread")},
        "layout": result.reading.layout,
        "columns": result.reading.columns,
        "units": result.reading.units,
        "ignored_columns": result.reading.ignored,
        "vol_type": "normal" if result.surface.is_normal else "black",
        "fixed": run.fixed,
        "exact": result.exact,
        "weights": run.weights,
        **run.clock.document(),
        "expiries": expiries,
        "worst": worst,
        "arbitrage": [quote._asdict() for quote in result.arbitrage],
    }
    heading = _heading(run, setup)
    footer = ["Worst quotes", "", table_text(worst, _FORMATS)]
    if result.arbitrage:
        footer += ["", *_arbitrage(result)]
    if is_sabr := result.contents.name == "sabr":
        fitted = "the fitted one" if result.exact else "Hagan's"
        footer[:0] = [f"The gap is the simulated volatility less {fitted}, at the strike where they differ most.", ""]
    if output_format == "table":
        hidden = {"shift"} if is_sabr else setup.model.summary().keys()
        expiries = [{key: value for key, value in row.items() if key not in hidden} for row in expiries]
    emit(output_format, document, expiries, formats=_FORMATS, heading=heading, footer=footer)


def _heading(run: Run, setup: Setup) -> list[str]:
    result = run.result
    model, market = setup.heading()
    if (count := len(result.contents.entries)) > 1:
        model = f"Model    sabr: {count} smiles, shift {result.surface.shift:g}"
    if setup.market.is_forward and count > 1:
        market = f"Market   {listed({'forwards': 'as below', 'today': setup.today})}"
    reasons = "; ".join(f"{reason}: {number:,}" for reason, number in result.skipped.items())
    unit = "normal" if result.surface.is_normal else "implied"
    verdict = "converged" if result.converged else "DID NOT CONVERGE"
    inside = "" if result.inside_spread is None else f", {result.inside_spread:.0%} inside the spread"
    return [
        model,
        market,
        *_what_was_read(result),
        f"Values   {_VALUES[result.use]}, with {run.weights} weights",
        f"Quotes   {result.quotes_used:,} used, {result.quotes_skipped:,} left out{reasons and f' ({reasons})'}",
        f"Fit      RMSE {1e4 * result.rmse_vol:.2f} bp of {unit} volatility{inside}, {verdict}",
        f"Took     {run.clock}",
        *([f"Fixed    {', '.join(run.fixed)}"] if run.fixed else []),
        *([f"Bounds   ended on a bound: {', '.join(result.on_bound)}"] if result.on_bound else []),
        *(f"Note     {note}" for note in result.notes),
    ]


def _what_was_read(result: Calibration) -> list[str]:
    reading = result.reading
    items = {
        "Layout": [reading.layout] if reading.layout else [],
        "Columns": [f"{name} = {title}" for name, title in reading.columns.items()],
        "Units": [f"{name}: {unit}" for name, unit in reading.units.items()],
        "Ignored": list(reading.ignored),
    }
    lines: list[str] = []
    for label, texts in items.items():
        for index, text in enumerate(texts):
            if index and len(lines[-1]) + len(text) < _WIDTH:
                lines[-1] += f"; {text}"
            else:
                lines.append(f"{'' if index else label:9}{text}")
    return lines


def _expiries(run: Run) -> list[dict[str, object]]:
    result = run.result
    rows: list[dict[str, object]] = []
    for smile in result.surface.smiles():
        time = float(smile.maturity[0])
        model, market = result.at(time)
        rows.append(
            {
                "maturity": time,
                "forward": smile.forward[0],
                "source": result.forward_sources[time],
                "rate": 0.0 - math.log(market.discount(time)) / time,
                "quotes": len(smile),
                "rmse_bp": 1e4 * np.sqrt(np.mean(result.errors[result.surface.maturity == time] ** 2)),
                **model.summary(),
            }
        )
    for row, found in zip(rows, run.gaps, strict=False):
        gap, stderr = (None if value is None else 1e4 * value for value in (found["gap"], found["stderr"]))
        row |= {"simulated_gap_bp": gap, "gap_stderr_bp": stderr, "gap_strike": found["strike"]}
    return rows


def _worst(result: Calibration) -> list[dict[str, float]]:
    surface, errors = result.surface, result.errors
    return [
        {
            "maturity": surface.maturity[index],
            "strike": surface.strike[index],
            "market_vol": surface.vol[index],
            "model_vol": result.model_vol[index],
            "error_bp": 1e4 * errors[index],
        }
        for index in np.argsort(-np.abs(errors))[:_WORST]
    ]


def _arbitrage(result: Calibration) -> list[str]:
    named = result.arbitrage[:_MOST_NAMED]
    rows = [{"maturity": q.maturity, "strike": q.strike, "kind": q.kind, "move_bp": 1e4 * q.move} for q in named]
    more = f": the first {len(named)} of {len(result.arbitrage):,}" if len(named) < len(result.arbitrage) else ""
    return [f"Quotes that hold arbitrage, with the least moves that would end it{more}", "", table_text(rows, _FORMATS)]


def draw(result: Calibration, path: Path) -> None:
    """A panel for each expiry, or for an even choice of them."""
    every = result.surface.smiles()
    smiles = [every[index] for index in np.linspace(0, len(every) - 1, min(len(every), _PANELS)).round().astype(int)]
    columns = min(math.ceil(math.sqrt(len(smiles))), 3)
    scale, unit = (1e4, "normal volatility (bp)") if result.surface.is_normal else (100, "implied volatility (%)")
    title = f"{result.contents.name} fit, RMSE {1e4 * result.rmse_vol:.1f} bp"
    title += f" ({len(smiles)} of {len(every)} expiries)" if len(every) > _PANELS else ""
    with figure(path, math.ceil(len(smiles) / columns), columns, title) as axes:
        for axis, smile in zip(axes, smiles, strict=False):
            fine = replace(
                smile.only(np.zeros(300, dtype=int)), strike=np.linspace(smile.strike[0], smile.strike[-1], 300)
            )
            axis.plot(smile.strike, scale * smile.vol, "o", markersize=4, label="market")
            axis.vlines(smile.strike, scale * smile.bid_vol, scale * smile.ask_vol, linewidth=0.8, alpha=0.5)
            axis.plot(fine.strike, scale * result.vols_on(fine), label="model")
            axis.axvline(smile.forward[0], color="grey", linestyle=":", label="forward")
            years = f"{smile.maturity[0]:.3g}"
            axis.set(title="1 year" if years == "1" else f"{years} years", xlabel="strike", ylabel=unit)
            if isinstance(model := result.at(float(smile.maturity[0]))[0], SLV):
                density = model.surface.density(fine.strike, smile.maturity[0])
                behind = axis.twinx()
                behind.fill_between(fine.strike, density, color="C2", alpha=0.15)
                behind.set(ylim=(0, None), yticks=[], ylabel="density (shaded)")
        axes[0].legend()
        for axis in axes[len(smiles) :]:
            axis.set_visible(False)
