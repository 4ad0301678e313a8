"""`pricer sabr`."""

from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pricer.cli.commands.price import priced, pricing_options
from pricer.cli.flags.help import Sectioned
from pricer.models import SABR

if TYPE_CHECKING:
    from pricer.cli.printing.report import Report
    from pricer.models.smile import Smile


@click.command(cls=Sectioned)
@pricing_options("sabr")
def sabr(**flags: Any) -> None:
    """Price a product under the SABR model.

    With no model flag, the preset antonov-1 runs. Flags override a preset or a model file.
    """
    report = priced("sabr", flags)
    if report.smile is not None:
        _add_hagan(report, report.smile, in_words=flags["output_format"] == "table")
    report.print()


def _add_hagan(report: "Report", smile: "Smile", in_words: bool) -> None:
    """Where Hagan's formula fails, a table says how, and JSON and CSV have no value."""
    from pricer.analytic.sabr import hagan

    model, maturity = smile.model, smile.maturity
    assert isinstance(model, SABR)
    formula = hagan.normal_vol if smile.is_normal else hagan.black_vol
    vols = formula(model, float(smile.market.forward(maturity)), report.columns["strike"], maturity)
    sound = np.where(np.isfinite(vols) & (vols > 0), vols, np.nan)
    failures = np.where(vols < 0, "negative", "undefined")
    report.columns["hagan_vol"] = np.where(np.isnan(sound), failures, sound.astype(object)) if in_words else sound
    report.formats["hagan_vol"] = report.formats["implied_vol"]
    report.curves["Hagan's approximation"] = sound
    report.extra["vol_convention"] = smile.convention
    report.notes.append(f"Volatilities are {smile.convention}. Hagan's is an approximation, shown for comparison.")
    if report.columns["reference"] is None:
        report.notes.append("No reference is shown: no deterministic method is good to 1 bp at all these strikes.")
    if model.beta in (0, 1):
        report.notes.append(f"Absorbed: none, at beta {model.beta:g}.")
