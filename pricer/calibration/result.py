"""What a calibration found, and how well it fits."""

import warnings
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from pricer.calibration.corrections.dividends import extra_vols
from pricer.calibration.model_set import ModelSet
from pricer.calibration.quotes import Reading
from pricer.calibration.smiles.arbitrage import Arbitrage
from pricer.calibration.solvers import heston, sabr
from pricer.calibration.surface import Surface
from pricer.market import Market, PricingWarning, dates
from pricer.models import SABR, Heston, Model
from pricer.models.slv import SLV
from samplers.support.checks import FloatArray
from samplers.support.progress import progress


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model with its market. Errors are in the quotes' own volatility: Black's, or Bachelier's."""

    contents: ModelSet
    converged: bool
    on_bound: tuple[str, ...]
    """The parameters that ended on a bound of the search."""
    skipped: dict[str, int]
    """How many quotes were left out, for each reason."""
    notes: tuple[str, ...]
    """What was assumed."""
    surface: Surface = field(repr=False)
    """The quotes used: arrays of `maturity`, `strike`, `forward`, `vol`, `bid_vol`, `ask_vol` and `weight`."""
    model_vol: FloatArray = field(repr=False)
    """The model's volatility at each quote used."""
    forward_sources: dict[float, str] = field(repr=False)
    """Where each expiry's forward came from."""
    use: str = field(default="vol", repr=False)
    """The values fitted: "bid-ask", "vol" or "price"."""
    reading: Reading = field(default_factory=Reading, repr=False)
    """How the table of quotes was read: its `layout`, `columns`, `units` and `ignored` columns."""
    exact: bool = field(default=True, repr=False)
    """Whether the volatilities fitted are the model's own. If not, they are those of Hagan's formula."""
    arbitrage: tuple[Arbitrage, ...] = field(default=(), repr=False)
    """Under "slv", the quotes that hold arbitrage: each one's `kind`, `maturity`, `strike` and the `move` it needs."""

    @property
    def model(self) -> Model:
        """The model. With several SABR smiles, use `at`."""
        return self.at()[0]

    @property
    def market(self) -> Market:
        """The market that returns the quotes' forwards and discount factors."""
        return self.at()[1]

    def at(self, maturity: dates.When | None = None) -> tuple[Model, Market]:
        """The model and market for a maturity in years, or as a tenor or date: `model, market = fit.at("5Y")`."""
        return self.contents.at(maturity)

    @property
    def errors(self) -> FloatArray:
        """Model less market volatility, for each quote used."""
        return self.model_vol - self.surface.vol

    @property
    def rmse_vol(self) -> float:
        """The root mean square of `errors`, with equal weights: 0.01 is one volatility point."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def inside_spread(self) -> float | None:
        """Of the quotes used that have a bid and an ask, the share that the model prices between them; or None."""
        bid, ask = np.nan_to_num(self.surface.bid_vol), self.surface.ask_vol  # A bid under intrinsic value has none.
        inside = ((bid <= self.model_vol) & (self.model_vol <= ask))[np.isfinite(ask)]
        return float(inside.mean()) if inside.size else None

    @property
    def quotes_used(self) -> int:
        """How many quotes were fitted."""
        return len(self.surface)

    @property
    def quotes_skipped(self) -> int:
        """How many were left out. `skipped` has the reasons."""
        return sum(self.skipped.values())

    def vols_on(self, smile: Surface) -> FloatArray:
        """The fitted volatilities at other strikes of one expiry."""
        model, market = self.at(float(smile.maturity[0]))
        if isinstance(model, SLV):
            return model.surface.vol_by_moneyness(smile.strike / smile.forward, smile.maturity)
        if law := model.transform:
            return heston.reference_vols(law, smile) + extra_vols(cast(Heston, model), market, smile)
        return sabr.fitted_vols(cast(SABR, model), smile, self.exact)

    def simulation_gaps(self, threads: int | None = None) -> list[dict[str, float | None]]:
        """For each SABR smile, the largest `gap` from the fitted volatility to the simulated one, and its `strike`.

        Each also has its `maturity` and the gap's `stderr`. `threads` is as in `price`.
        """
        gaps, smiles = [], self.surface.smiles() if self.contents.name == SABR.name else []
        with progress(len(smiles), "smiles", "Simulating") as report:
            for smile in smiles:
                time = float(smile.maturity[0])
                try:
                    found = sabr.simulated_gap(self.at(time)[0], smile, self.exact, threads)  # type: ignore[arg-type]
                except ValueError as error:
                    warnings.warn(f"The smile at {time:.4g} years cannot be simulated: {error}", PricingWarning, 2)
                    found = None
                strike, gap, stderr = (
                    (found[0], float(found[1].value), float(found[1].stderr)) if found else (None, None, None)
                )
                gaps.append({"maturity": time, "strike": strike, "gap": gap, "stderr": stderr})
                report(1)
        return gaps
