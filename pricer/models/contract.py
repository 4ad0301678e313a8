"""What the engine, the products and the commands ask of a model. A model answers every question about itself.

The defaults describe a positive spot that is a martingale with light tails, whose `Paths.variance` is that of its log.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from pricer.analytic.heston.contour import NotConverged
from pricer.analytic.heston.dynamics import Dynamics, Jumps
from pricer.declared import declared
from pricer.market import Market, warn_if_percentage
from pricer.market.dates import Schedule
from pricer.paths import Paths
from pricer.schemes.contract import Scheme
from pricer.schemes.layers.dividends import WithDividends
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_NEGLIGIBLE_SHORTFALL = 1e-6  # Of the spot.


@dataclass(frozen=True)
class Parameter:
    """Declares a field of a model. Its check, its flag and its Greek follow."""

    help: str
    low: float = 0.0
    high: float = math.inf
    typical: float = 0.0
    """Where the parameter is near zero, the bump for its Greek is relative to this size."""
    size: float | None = None
    """The bump is relative to this, whatever the value."""
    piece_share: float = 1.0
    """One piece's bump over that of all together."""
    plausible: float = math.inf
    """A larger value is probably a percentage."""
    aliases: tuple[str, ...] = ()
    """Other spellings of its flag."""

    def checked(self, name: str, value: object) -> float:
        if (self.low, self.high) == (0, math.inf):
            number = checks.non_negative(name, value)
        else:
            number = checks.between(name, value, self.low, self.high)
        warn_if_percentage(name, number, self.plausible)
        return number

    def __repr__(self) -> str:
        return repr(self.help)


@dataclass(frozen=True)
class Model(ABC):
    """A frozen dataclass whose fields are declared as `Parameter`s."""

    name: ClassVar[str]
    command: ClassVar[str]
    """The command that prices it, which several models may share."""
    title: ClassVar[str]
    """As in "Price a product under ..."."""
    legend: ClassVar[str] = ""
    """What a table says of its `statistics`."""

    is_exact: ClassVar[bool] = False
    """Whether 7L has no bias at any step, so that paths on other dates serve as well."""
    drives_last_forward: ClassVar[bool] = False
    """Whether the model describes the forward to the last date, and the spot is that forward less its carry."""
    pays_dividends: ClassVar[bool] = False
    """Whether its own schemes pay a market's cash dividends, which are otherwise laid over them."""
    step_power: ClassVar[float] = 1.0
    """Steps are even in this power of the time. Below 1 the first are the shortest."""

    # A slot, so that `fields(model)` and `vars(model)` hold the parameters alone. See `fitted`.
    __slots__ = ("__dict__", "__weakref__", "fitted_expiries")

    def __setstate__(self, state: dict[str, object] | tuple[dict[str, object], dict[str, object]]) -> None:
        checks.store(self, **(state[0] | state[1] if isinstance(state, tuple) else state))

    def __post_init__(self) -> None:
        for name, parameter in declared(type(self), Parameter).items():
            checks.store(self, **{name: parameter.checked(name, getattr(self, name))})

    # Its parameters.

    def parameters(self) -> dict[str, Parameter]:
        """Those that have a Greek, each with the bounds within which the price is smooth in it."""
        return declared(type(self), Parameter)

    def parameter(self, name: str) -> float | tuple[float, ...]:
        """One value, or one for each piece."""
        return getattr(self, name)

    def piece_labels(self, name: str) -> list[str]:
        """What tells a parameter's pieces apart, if it has several."""
        return []

    def summary(self) -> dict[str, object]:
        """Its values, as a heading shows them."""
        return asdict(self)

    def with_parameter(self, name: str, value: float | list[float]) -> Self:
        return replace(self, **{name: value})

    @abstractmethod
    def vega(self) -> tuple[str, float]:
        """The parameter that sets the initial volatility, and its slope in that volatility."""

    def with_volatility_moved(self, move: float, market: Market) -> Self:
        """The model with its volatility `move` higher, now and in the long run."""
        name, slope = self.vega()
        return self.with_parameter(name, (np.asarray(self.parameter(name)) + slope * move).tolist())

    @property
    def changes(self) -> Schedule:
        """The times at which its parameters change. No step may straddle one."""
        return ()

    # Its paths.

    @abstractmethod
    def schemes(self) -> Mapping[str, Scheme[Self]]:
        """By name, with the default under "7L". Import them here, so that a command's help loads no compiler."""

    def paying_schemes(self) -> Mapping[str, Scheme[Self]]:
        """`schemes`, made to pay a market's cash dividends."""
        schemes = self.schemes()
        return schemes if self.pays_dividends else {name: WithDividends(scheme) for name, scheme in schemes.items()}

    def market_of(self, given: object) -> Market:
        """What a user gave as the market, checked."""
        if not isinstance(given, Market) or given.assets:
            several = " A dict of markets needs a Correlated model." * isinstance(given, Mapping)
            raise ValueError(f"market must be a Market, got {given!r}.{several}")
        return given

    def scales_in(self, market: Market, maturity: float) -> bool:
        """Whether the spot and the curves only scale a path."""
        return self.transform_in(market, maturity) is not None

    def check_market(self, market: Market, maturity: float) -> None:
        checks.positive("spot", market.spot)
        self.check_dividends(market, maturity)

    def check_dividends(self, market: Market, maturity: float) -> None:
        """Cash dividends are laid over paths that scale with the spot."""
        if not market.dividends_until(maturity):
            return
        if self.transform is None and not self.pays_dividends:
            raise ValueError(
                f"Cash dividends cannot be priced under {self.name}. Use Heston or Bates, or give them as a yield."
            )
        if (worth := float(market.dividends_worth(maturity))) >= market.spot:
            raise ValueError(
                f"The cash dividends up to {maturity:g} years are worth {worth:.6g}, which leaves nothing of the spot, "
                f"{market.spot:g}. Give them in the spot's units."
            )

    def check_strike(self, strike: float) -> None:
        checks.non_negative("strike", strike)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        """Values for each path that check the simulation. Their means join a lone product's `statistics`."""
        return {}

    def doubt(self, statistics: Mapping[str, tuple[Numbers, Numbers]], market: Market, maturity: float) -> str:
        """A warning if the means of its `statistics`, each with its standard error, show a fault; or else nothing."""
        return ""

    # Several underlyings.

    @property
    def assets(self) -> Mapping[str, "Model"]:
        """Each underlying's own model, by name, if there are several."""
        return {}

    @property
    def correlations(self) -> FloatArray:
        """The matrix of those of the `assets`."""
        return np.ones((1, 1))

    def with_assets(self, assets: Mapping[str, "Model"], correlations: FloatArray) -> Self:
        """A model of several underlyings, with other parts that are known to be valid."""
        raise NotImplementedError

    @property
    def leading_side(self) -> float:
        """1 if the spot that a product sees is the best of several assets, -1 if it is the worst, and otherwise 0."""
        return 0.0

    @property
    def diffusion(self) -> Dynamics | None:
        """The Heston model whose steps its paths are made from. Without one it cannot be correlated with others."""
        return self.transform

    # The law of its spot.

    @abstractmethod
    def deviation(self, market: Market, time: float) -> float:
        """The rough size of the spot's move by `time`, in the spot's units."""

    def variance_today(self, market: Market) -> float:
        """Where `Paths.variance` starts: the parameter that `vega` names, squared if it is a volatility."""
        name, _ = self.vega()
        return float(np.ravel(self.parameter(name))[0]) ** (1 if name == "v0" else 2)

    @property
    def shift(self) -> float:
        """Added to the forward and the strikes before Black's formula."""
        return 0.0

    @property
    def own_share(self) -> float:
        """The share of the spot's variance that is independent of its volatility's noise."""
        return 1.0

    @property
    def is_normal(self) -> bool:
        """Whether the spot may take any value, so that its smile is quoted by Bachelier's formula."""
        return False

    @property
    def absorbed_at(self) -> float | None:
        """The level that the spot can reach and never leaves, if there is one."""
        return None

    @property
    def is_martingale(self) -> bool:
        """Whether the spot's mean is the forward, cash dividends apart. Products ask `meets_forward`."""
        return True

    def meets_forward(self, market: Market, maturity: float) -> bool:
        """Whether the spot's mean is `market.forward` up to `maturity`, so that parity and controls may rest on it.

        The mean is higher if the spot may fall too low to pay a cash dividend.
        """
        if not (dividends := market.dividends_until(maturity)):
            return self.is_martingale
        share = float(market.dividends_worth(maturity)) / market.spot
        return self.is_martingale and _shortfall(self, share, dividends[-1].time) < _NEGLIGIBLE_SHORTFALL

    def has_heavy_tail(self, market: Market, maturity: float, order: float = 3.0) -> bool:
        """Whether the spot's moment of this order is infinite, or too large for a sample to find.

        A standard error needs the second moment, and is only reliable with the third.
        """
        return False

    def has_heavy_conditional_tail(self, market: Market, maturity: float) -> bool:
        """`has_heavy_tail` for the spot's mean given the path of its variance."""
        return self.has_heavy_tail(market, maturity)

    def chance_of_touching(self, market: Market, maturity: float, levels: FloatArray) -> FloatArray:
        """A bound from above on the chance that the spot touches each level by `maturity`."""
        return np.ones_like(levels)

    @property
    def jumps(self) -> Jumps:
        return Jumps()

    # Its prices without simulation.

    @property
    def transform(self) -> Dynamics | None:
        """The dynamics whose Fourier prices are this model's, cash dividends apart. Products ask `transform_in`."""
        return None

    def transform_in(self, market: Market, maturity: float) -> Dynamics | None:
        """`transform`, if its prices hold in this market up to `maturity`. The spot then only scales a path."""
        return None if market.dividends_until(maturity) else self.transform

    def european_in(self, market: Market, strikes: FloatArray, maturity: float, sign: float) -> FloatArray | None:
        """`european`, if it holds in this market."""
        if market.dividends_until(maturity):
            return None
        return self.european(float(market.forward(maturity)), strikes, maturity, sign)

    def european(self, forward: float, strikes: FloatArray, maturity: float, sign: float) -> FloatArray | None:
        """The undiscounted price by a deterministic method, if there is one."""
        return None

    def approximate_smile(self, forward: float, strikes: FloatArray, maturity: float) -> tuple[str, FloatArray] | None:
        """The name of the formula that desks quote this model by, if there is one, and its volatilities."""
        return None

    # Between the steps of a barrier that is watched continuously.

    def bridge_scale(self, level: FloatArray) -> FloatArray:
        """The integral of one over the local volatility (Lamperti's transform), whose noise is sqrt(variance) dW."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(level + self.shift, 0.0))

    def watching(self, market: Market, maturity: float) -> tuple[float, float]:
        """The steps over which the volatility changes little, and the variance by `maturity` on the bridge's scale."""
        return 0.0, max((self.deviation(market, maturity) / market.spot) ** 2, 1e-12)

    def skews(self, times: FloatArray) -> FloatArray:
        """For each step, (p, q) such that its integrated variance I rises by p + q sqrt(I) for a unit rise there."""
        return np.zeros((len(times) - 1, 2))

    # The variance that its spot realizes.

    @property
    def has_local_variance(self) -> bool:
        """Whether the log spot's variance is `Paths.variance` times `local_variance`."""
        return False

    def local_variance(self, forward: FloatArray) -> FloatArray:
        return np.ones_like(forward)

    def local_variance_error(self, market: Market, maturity: float) -> float:
        """The relative error of integrating the local variance in one step. It falls in proportion to the step."""
        return 0.0

    def mean_quadratic_variation(self, maturity: float) -> float | None:
        """Of the log spot, if it is known."""
        return None

    def has_rare_volatility(self, maturity: float) -> bool:
        """Whether much of the realized variance comes from paths too rare to sample."""
        return False


@lru_cache(maxsize=1024)
def _shortfall(model: Model, share: float, last_ex_date: float) -> float:
    """A bound on the mean of the dividends that go unpaid, over the spot, if they are worth `share` of it.

    By Jensen's inequality it is largest if all fall on the last ex-date, when it is a put struck at their worth.
    """
    try:
        put = model.european(1.0, np.asarray(share), last_ex_date, -1.0)
    except NotConverged:
        put = None
    return share if put is None else float(put)
