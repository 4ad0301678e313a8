"""A contract with a date of today, whose fixing is today's spot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self

from pricer.market import Market
from pricer.market.dates import ONE_DAY, Schedule
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_NUDGE = 1e-9  # Of the spot.


class Dated(Protocol):
    """What is needed here of a `Contract`."""

    @property
    def times(self) -> Schedule: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    def as_of(self, history: History) -> Payoff: ...
    def with_initial(self, spot: float) -> Self: ...


@dataclass(frozen=True)
class FixesToday(Payoff):
    """Stands for the contract until a market gives today's fixing."""

    contract: Dated

    @property
    def times(self) -> Schedule:
        return tuple(time for time in self.contract.times if time > 0) or (ONE_DAY,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.contract.shape

    def at(self, spot: float) -> Payoff:
        """What is left of the contract once today has fixed at this spot."""
        return self.contract.with_initial(spot).as_of(History.of_today(spot)).in_force()

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.at(market.spot).present_value(paths, market)

    def check(self, model: Model, market: Market) -> None:
        self.at(market.spot).check(model, market)

    def reference(self, model: Model, market: Market) -> Numbers | None:
        return self.at(market.spot).reference(model, market)

    def struck(self, market: Market) -> "FixesToday":
        return FixesToday(self.contract.with_initial(market.spot))

    def adapt(self, setting: Setting) -> Payoff:
        spot, struck = setting.market.spot, self.struck(setting.market)
        rest, nudge = struck.at(spot), _NUDGE * (abs(spot) or 1.0)
        adapted = rest.adapt(setting)
        if rest in (struck.at(spot - nudge), struck.at(spot + nudge)):  # Only which side of a level it is on matters.
            return adapted
        return _MovesWithSpot(struck, rest, adapted)


@dataclass(frozen=True)
class _MovesWithSpot(Payoff):
    """A bump in the spot moves today's fixing too, so each spot has its own rest of the contract."""

    whole: FixesToday
    rest: Payoff
    adapted: Payoff
    """Lends its controls, which are used only at the spot itself."""
    _by_spot: dict[float, Payoff] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        checks.store(self, is_continuous=self.rest.is_continuous, is_certain=self.rest.is_certain)

    @property
    def times(self) -> Schedule:
        return self.rest.times

    @property
    def bounded(self) -> bool:
        return self.rest.bounded

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        if market.spot not in self._by_spot:
            self._by_spot[market.spot] = self.whole.at(market.spot)
        return self._by_spot[market.spot].present_value(paths, market)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return 0.0 if self.is_certain else min(self.rest.spot_scale(deviation, spot), deviation(ONE_DAY))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return self.adapted.statistics(paths, market)

    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        return self.adapted.controls(paths, market)

    def unseen(self) -> Numbers:
        return self.adapted.unseen()


@dataclass(frozen=True)
class SeesToday(Payoff):
    """A user's own product whose first date is today. Its paths gain a first column."""

    own: Payoff
    model: Model | None = None

    takes_several: ClassVar[bool] = True

    @property
    def times(self) -> Schedule:
        return self.own.times[1:] or (ONE_DAY,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.own.shape

    @property
    def bounded(self) -> bool:
        return self.own.bounded

    def reference(self, model: Model, market: Market) -> Numbers | None:
        return self.own.reference(model, market)

    def adapt(self, setting: Setting) -> Payoff:
        return _seeing(self.own.adapt(setting), setting.model)

    def for_model(self, model: Model) -> Payoff:
        return _seeing(self.own.for_model(model), model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.own.present_value(self._with_today(paths, market), market)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return self.own.statistics(self._with_today(paths, market), market)

    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        return self.own.controls(self._with_today(paths, market), market)

    def unseen(self) -> Numbers:
        return self.own.unseen() if self.own.times[1:] else 0.0

    def _with_today(self, paths: Paths, market: Market) -> Paths:
        variance = self.model.variance_today(market) if self.model else 0.0
        return paths.from_today(market.spot, variance).on(slice(len(self.own.times)))


def _seeing(payoff: Payoff, model: Model) -> Payoff:
    payoff = payoff.in_force()
    return replace(payoff, model=model) if isinstance(payoff, SeesToday) else payoff
