"""A model and its market for each maturity."""

import datetime
import warnings
from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from pricer.market import Market, PricingWarning, dates
from pricer.models import SABR, Model

_HALF_A_DAY = 0.5 / 365


@dataclass(frozen=True)
class ModelSet:
    """One model and market for every maturity, under the key None, or a SABR smile for each of some maturities."""

    entries: Mapping[float | None, tuple[Model, Market]]
    today: datetime.date | None = None

    @property
    def name(self) -> str:
        return next(iter(self.entries.values()))[0].name

    @property
    def maturity(self) -> float | None:
        """The maturity to price by default: that of the only smile, if there is just one."""
        return next(iter(self.entries)) if len(self.entries) == 1 else None

    def at(self, maturity: dates.When | None = None) -> tuple[Model, Market]:
        """The model and market for a product that ends at `maturity`. Between smiles they are interpolated."""
        if None in self.entries or (maturity is None and len(self.entries) == 1):
            return self.entries[self.maturity]
        times = sorted(time for time in self.entries if time is not None)
        listed = ", ".join(f"{time:.4g}" for time in times)
        if maturity is None:
            raise ValueError(f"maturity is needed, to choose among the smiles at {listed} years.")
        time = dates.years(maturity, self.today, name="maturity")
        nearest = min(times, key=lambda other: abs(other - time))
        if abs(nearest - time) < _HALF_A_DAY:
            return self.entries[nearest]
        how = "interpolated" if times[0] < time < times[-1] else "those of the nearest"
        message = f"The model has smiles at {listed} years. At other maturities its parameters are {how}."
        warnings.warn(message, PricingWarning, stacklevel=2)
        return self._between(time, times, self.entries[nearest][1])

    def _between(self, time: float, times: list[float], market: Market) -> tuple[SABR, Market]:
        """Alpha's unit depends on beta, so what is interpolated is the normal volatility that it gives."""
        known = []
        for expiry in times:
            model, own = self.entries[expiry]
            alpha, beta, rho, nu, shift = astuple(model)
            forward = own.forward(expiry)
            known.append((alpha * abs(forward + shift) ** beta, beta, rho, nu, shift, forward))
        vol, beta, rho, nu, shift, forward = (float(np.interp(time, times, each)) for each in zip(*known, strict=True))
        model = SABR(vol / abs(forward + shift) ** beta, beta, rho, nu, shift)
        return model, Market.from_forward(forward, market.rate) if market.is_forward else market
