"""`calibrate` as users call it: it joins the fit, which knows no files, to the files of quotes and models."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from pricer.calibration.fit import fit_model
from pricer.calibration.forwards import Given
from pricer.calibration.quotes import Quotes
from pricer.calibration.result import Fit
from pricer.calibration.selection import Limits, Selection
from pricer.files.model_file import ModelFile, write_model
from pricer.files.quotes.frames import Frame, is_frame
from pricer.files.quotes.reader import read_quotes
from pricer.files.tables.sheets import FilePath
from pricer.market import Rate
from pricer.market.dividends import CashDividends
from pricer.models import Model
from samplers.support.checks import yes_or_no


@dataclass(frozen=True, eq=False)
class Calibration(Fit):
    """What `calibrate` returns: a fitted `model` with its `market`, and how well it fits.

    Volatilities and errors are fractions, in the quotes' own convention: Black's, or Bachelier's.

        fit = pricer.calibrate("heston", "quotes.csv", spot=100)
        print(fit.model, fit.rmse_vol, fit.inside_spread, fit.reading.columns)
        fit.save("model.json")
    """

    contents: ModelFile

    def save(self, path: FilePath) -> None:
        """Writes the model file that `--model` and `read_model` open, as in `fit.save("model.json")`."""
        write_model(path, self.contents)


def calibrate(
    model: str | type[Model],
    quotes: Quotes | FilePath | Frame,
    *,
    spot: float | None = None,
    forward: float | None = None,
    rate: Rate | None = None,
    dividend: Rate | None = None,
    cash_dividends: CashDividends | None = None,
    exercise: str | None = None,
    fix: Mapping[str, float] | None = None,
    use: str | None = None,
    maturities: Limits | None = None,
    moneyness: Limits | None = None,
    weights: str = "equal",
    exact: bool = False,
) -> Calibration:
    """Fits a model by least squares in implied volatility. It needs no starting guess.

    model: "heston", "bates", "sabr", or "slv", which fits a surface too. Its errors are the surface's.
    quotes: a `Quotes`, the path of a file, or a pandas DataFrame. `read_quotes` takes options for the last two.
    spot, forward: in the strikes' units. They overrule what the quotes say or imply, as do the next two.
    rate, dividend: continuously compounded fractions a year, or a `ZeroCurve`.
    cash_dividends: pairs of an ex-date and an amount, as for `Market`. They may be dates if the quotes have a `today`.
    exercise: "american" takes the early-exercise premium out of the prices before the fit.
    fix: parameters to hold, such as {"beta": 0.5}. SABR's shift is never fitted.
    use: "bid-ask", "vol" or "price". By default, the first of those that the quotes have.
    maturities: the shortest and the longest to fit, as years, tenors or dates: ("1M", "2Y"). None leaves an end open.
    moneyness: the lowest and the highest strike to fit, over the forward: (0.7, 1.3).
    weights: "equal"; "spread", which divides each error by its bid-ask spread; or "vega", which multiplies it by vega.
    exact: fit SABR's own prices, which are the ones simulated, and not Hagan's formula. The other models always do.

        fit = pricer.calibrate("heston", "quotes.csv", spot=100, rate=0.03, maturities=("1M", "2Y"))
        pricer.price(pricer.European(100, "6M"), fit.model, fit.market)
    """
    if not isinstance(quotes, Quotes):
        if not (isinstance(quotes, str | os.PathLike) or is_frame(quotes)):
            kind = type(quotes).__name__
            raise ValueError(f"quotes must be a pricer.Quotes, the path of a file or a pandas DataFrame, got {kind}.")
        quotes = read_quotes(quotes, spot=spot, forward=forward, exercise=exercise)
    elif exercise is not None:
        quotes = quotes.with_exercise(exercise)
    selection = Selection.of(use, maturities, moneyness, weights, quotes.today)
    given = Given(spot, forward, rate, dividend, () if cash_dividends is None else cash_dividends)
    fit = fit_model(model, quotes, given, fix or {}, selection, yes_or_no("exact", exact))
    others = {name: value for name, value in vars(fit).items() if name != "contents"}
    return Calibration(ModelFile(fit.contents.entries, fit.contents.today), **others)
