"""What a calibration found, and how well it fits."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricer import dates
from pricer.calibration import heston, sabr
from pricer.calibration.surface import Surface
from pricer.files.model_file import ModelFile, write_model
from pricer.files.sheets import FilePath
from pricer.market import Market, PricingWarning
from pricer.models import SABR, Model
from samplers.checks import FloatArray
from samplers.progress import progress


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted model with its market. Errors are in the quotes' own volatility: Black's, or Bachelier's."""

    contents: ModelFile
    converged: bool
    on_bound: tuple[str, ...]
    """The parameters that ended on a bound of the search."""
    skipped: dict[str, int]
    """How many quotes were left out, for each reason."""
    notes: tuple[str, ...]
    """What was assumed."""
    surface: Surface = field(repr=False)
    """The quotes used: arrays of `maturity`, `strike`, `forward` and `vol`."""
    model_vol: FloatArray = field(repr=False)
    forward_sources: dict[float, str] = field(repr=False)

    @property
    def model(self) -> Model:
        """The model. With several SABR smiles, use `at`."""
        return self.at()[0]

    @property
    def market(self) -> Market:
        return self.at()[1]

    def at(self, maturity: dates.When | None = None) -> tuple[Model, Market]:
        return self.contents.at(maturity)

    @property
    def errors(self) -> FloatArray:
        """Model less market volatility, for each quote used."""
        return self.model_vol - self.surface.vol

    @property
    def rmse_vol(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def quotes_used(self) -> int:
        return len(self.surface)

    @property
    def quotes_skipped(self) -> int:
        return sum(self.skipped.values())

    def save(self, path: FilePath) -> None:
        """Writes the model file that `--model` and `read_model` open."""
        write_model(path, self.contents)

    def vols_on(self, smile: Surface) -> FloatArray:
        """The fitted volatilities at other strikes of one expiry."""
        model = self.at(float(smile.maturity[0]))[0]
        return sabr.hagan_vols(model, smile) if isinstance(model, SABR) else heston.reference_vols(model, smile)

    def simulation_gaps(self, threads: int | None = None) -> list[dict[str, Any]]:
        """For each SABR smile, the largest `gap` from Hagan's volatility to the simulated one, and its `strike`."""
        gaps, smiles = [], self.surface.smiles() if self.contents.name == SABR.name else []
        with progress(len(smiles), "smiles", "Simulating") as report:
            for smile in smiles:
                time = float(smile.maturity[0])
                try:
                    found = sabr.simulated_gap(self.at(time)[0], smile, threads)  # type: ignore[arg-type]
                except ValueError as error:
                    warnings.warn(f"The smile at {time:.4g} years cannot be simulated: {error}", PricingWarning, 2)
                    found = None
                strike, gap, stderr = (found[0], found[1].value, found[1].stderr) if found else (None, None, None)
                gaps.append({"maturity": time, "strike": strike, "gap": gap, "stderr": stderr})
                report(1)
        return gaps
