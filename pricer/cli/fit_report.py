"""How `pricer calibrate` prints and draws a fit."""

import math
from collections.abc import Collection
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from pricer.calibration.result import Calibration
from pricer.cli.figure import figure
from pricer.cli.output import emit, table_text
from pricer.cli.setup import Setup, listed

_WORST, _PANELS = 5, 12
_FORMATS = {
    **dict.fromkeys(("maturity", "alpha", "market_vol", "model_vol"), ".4g"),
    **dict.fromkeys(("rate", "beta", "rho", "nu"), ".4f"),
    **dict.fromkeys(("forward", "strike", "gap_strike"), ".7g"),
    **dict.fromkeys(("rmse_bp", "gap_stderr_bp"), ".2f"),
    **dict.fromkeys(("error_bp", "simulated_gap_bp"), "+.2f"),
    "quotes": ",",
}


def show(result: Calibration, fixed: Collection[str], seconds: float, output_format: str) -> None:
    first = float(result.surface.maturity[0])
    setup = Setup(*result.at(first), first, result.contents.today)
    expiries, worst = _expiries(result), _worst(result)
    document = {
        **setup.document(),
        **result.contents.document(),
        **{name: getattr(result, name) for name in ("quotes_used", "quotes_skipped", "rmse_vol", "converged")},
        **{name: getattr(result, name) for name in ("skipped", "on_bound", "notes")},
        "vol_type": "normal" if result.surface.is_normal else "black",
        "fixed": list(fixed),
        "seconds": seconds,
        "expiries": expiries,
        "worst": worst,
    }
    heading = _heading(result, setup, fixed, seconds)
    footer = ["Worst quotes", "", table_text(worst, _FORMATS)]
    if is_sabr := result.contents.name == "sabr":
        footer[:0] = ["The gap is the simulated volatility less Hagan's, at the strike where they differ most.", ""]
    if output_format == "table":
        hidden = {"shift"} if is_sabr else asdict(setup.model).keys()
        expiries = [{key: value for key, value in row.items() if key not in hidden} for row in expiries]
    emit(output_format, document, expiries, formats=_FORMATS, heading=heading, footer=footer)


def _heading(result: Calibration, setup: Setup, fixed: Collection[str], seconds: float) -> list[str]:
    model, market = setup.heading()
    if (count := len(result.contents.entries)) > 1:
        model = f"Model    sabr: {count} smiles, shift {result.surface.shift:g}"
    if setup.market.is_forward and count > 1:
        market = f"Market   {listed({'forwards': 'as below', 'today': setup.today})}"
    reasons = "; ".join(f"{reason}: {number:,}" for reason, number in result.skipped.items())
    unit = "normal" if result.surface.is_normal else "implied"
    verdict = "converged" if result.converged else "DID NOT CONVERGE"
    return [
        model,
        market,
        f"Quotes   {result.quotes_used:,} used, {result.quotes_skipped:,} left out{reasons and f' ({reasons})'}",
        f"Fit      RMSE {1e4 * result.rmse_vol:.2f} bp of {unit} volatility, {verdict}, {seconds:.2f} s",
        *([f"Fixed    {', '.join(fixed)}"] if fixed else []),
        *([f"Bounds   ended on a bound: {', '.join(result.on_bound)}"] if result.on_bound else []),
        *(f"Note     {note}" for note in result.notes),
    ]


def _expiries(result: Calibration) -> list[dict[str, Any]]:
    rows = []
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
                **asdict(model),
            }
        )
    for row, found in zip(rows, result.simulation_gaps(), strict=False):
        gap, stderr = (None if found[key] is None else 1e4 * found[key] for key in ("gap", "stderr"))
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
                smile.only(np.zeros(80, dtype=int)), strike=np.linspace(smile.strike[0], smile.strike[-1], 80)
            )
            axis.plot(smile.strike, scale * smile.vol, "o", markersize=4, label="market")
            axis.plot(fine.strike, scale * result.vols_on(fine), label="model")
            axis.axvline(smile.forward[0], color="grey", linestyle=":", label="forward")
            axis.set(title=f"{smile.maturity[0]:.3g} years", xlabel="strike", ylabel=unit)
        axes[0].legend()
        for axis in axes[len(smiles) :]:
            axis.set_visible(False)
