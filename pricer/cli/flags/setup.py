"""How the flags become a model, a market and a maturity."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pricer.cli.flags.values import NUMBER
from pricer.market import Market, PricingWarning, Rate, ZeroCurve
from pricer.market.dates import calendar_date, future_time, years
from pricer.models import MODELS, Model
from pricer.models.presets import DEFAULT_PRESETS, PRESETS
from samplers.support import checks

if TYPE_CHECKING:
    from pricer.files.model_file import ModelFile

Flags = dict[str, Any]
"""What click passes to a command, by name. Each flag has its own type."""


@dataclass(frozen=True)
class Setup:
    model: Model
    market: Market
    maturity: float
    today: date | None = None
    source: str | None = None
    """The preset or the file that the values start from."""

    def document(self) -> dict[str, object]:
        market = {key: value for key, value in asdict(self.market).items() if key != "is_forward"}
        return {"model": {"name": self.model.name, **asdict(self.model)}, "market": market}

    def heading(self) -> list[str]:
        market = self.market
        level = {"forward": market.spot} if market.is_forward else {"spot": market.spot}
        carry = {"rate": market.rate} if market.is_forward else {"rate": market.rate, "dividend": market.dividend}
        source = f" ({self.source})" if self.source else ""
        return [
            f"Model    {self.model.name}{source}: {listed(asdict(self.model))}",
            f"Market   {listed({**level, **carry, 'today': self.today})}",
        ]


class SetupReader:
    """Lays the other flags over a preset or a model file. Each file is read once, whatever the maturities."""

    def __init__(self, flags: Flags) -> None:
        self._flags = flags

    @cached_property
    def stored(self) -> "ModelFile | None":
        """What the model file holds, if there is one."""
        if self._flags.get("model_file") is None:
            return None
        from pricer.files.model_file import read_model

        return read_model(self._flags["model_file"])

    def read(self, name: str, maturity: float | None = None) -> Setup:
        """The setup for the model of this name. `maturity` stands in for `--maturity`."""
        flags, preset = self._flags, self._flags.get("preset")
        given = {key: flags[key] for key in parameter_names(name) if flags.get(key) is not None}
        if preset is not None and flags.get("model_file") is not None:
            raise ValueError("Give --preset or --model, not both.")
        stored, today = self.stored, self._today
        if maturity is None and flags.get("maturity") is not None:
            maturity = future_time("maturity", years(flags["maturity"], today, name="maturity"))

        if stored is not None:
            maturity = maturity or stored.maturity or 1.0
            base = Setup(*stored.at(maturity), maturity, today, source=str(flags["model_file"]))
            _warn_of_overrides(stored, today, flags)
        elif preset is not None or not given:
            preset = DEFAULT_PRESETS[name] if preset is None else checks.one_of("preset", preset, preset_names(name))
            model, market, usual = PRESETS[preset]
            base = Setup(model, market, maturity or usual, today, source=preset)
        else:
            market = Market.from_forward(100.0) if name == "sabr" else Market(100.0)
            return Setup(_model(name, given), _market(market, flags, *self._rates), maturity or 1.0, today)
        return replace(base, model=_model(name, given, base), market=_market(base.market, flags, *self._rates))

    @cached_property
    def _today(self) -> date | None:
        today = self._flags.get("today")
        if self.stored is not None:
            today = today or self.stored.today
        return None if today is None else calendar_date("today", today)

    @cached_property
    def _rates(self) -> tuple[Rate | None, Rate | None]:
        return read_rate("rate", self._flags, self._today), read_rate("dividend", self._flags, self._today)


def _warn_of_overrides(stored: "ModelFile", today: date | None, flags: Flags) -> None:
    """Two flags change more of a model file than they name."""
    path = flags["model_file"]
    if stored.today is not None and today != stored.today:
        message = f"{path} is as of {stored.today}. Its curves, pieces and smiles move along with --today."
        warnings.warn(message, PricingWarning, stacklevel=2)
    is_forward = any(market.is_forward for _, market in stored.entries.values())
    if flags.get("spot") is not None and is_forward:
        message = f"--spot replaces the forward in {path}: the spot now grows at the rate, less --dividend."
        warnings.warn(message, PricingWarning, stacklevel=2)
    elif flags.get("forward") is not None and len(stored.entries) > 1:
        warnings.warn(f"--forward replaces the forward of every smile in {path}.", PricingWarning, stacklevel=2)


def preset_names(name: str) -> list[str]:
    """Bates may start from a Heston preset, given its jumps."""
    return [key for key, preset in PRESETS.items() if issubclass(MODELS[name], type(preset.model))]


def listed(values: Mapping[str, object]) -> str:
    """Values for a heading, such as "spot 100, rate 0.01"."""
    return ", ".join(f"{key.replace('_', ' ')} {_text(value)}" for key, value in values.items() if value is not None)


def _text(value: object) -> str:
    if isinstance(value, ZeroCurve):
        return f"curve {_text(value.rates)} at {_text(value.times)}"
    if isinstance(value, tuple):
        items = [_text(item) for item in value]
        return f"[{' '.join(items if len(items) <= 6 else [*items[:3], f'... {len(items)} in all ...', items[-1]])}]"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def parameter_names(name: str) -> list[str]:
    return [item.name for item in fields(MODELS[name])]


def _model(name: str, given: Flags, base: Setup | None = None) -> Model:
    if base is not None:
        if base.model.name in (name, f"piecewise-{name}"):
            return replace(base.model, **given) if given else base.model
        if (base.model.name, name) != ("heston", "bates"):
            command = base.model.name.removeprefix("piecewise-")
            raise ValueError(f"{base.source} holds a {base.model.name} model, so it goes with {command}, not {name}.")
        given = {**asdict(base.model), **given}
    if missing := [flag(key) for key in parameter_names(name) if key not in given and key != "shift"]:
        raise ValueError(f"The model also needs {', '.join(missing)}. Give them all, or start from a --preset.")
    return MODELS[name](**given)


def _market(base: Market, flags: Flags, rate: Rate | None, dividend: Rate | None) -> Market:
    spot, forward = flags.get("spot"), flags.get("forward")
    has_curve = isinstance(rate, ZeroCurve) or isinstance(dividend, ZeroCurve)
    if not has_curve and flags.get("file") is None and any(asdict(flags["table_format"]).values()):
        raise ValueError("--date-order, --decimal, --encoding and --sheet apply only to a file, and none is read.")
    rate = base.rate if rate is None else rate
    if forward is not None or (base.is_forward and spot is None):
        if spot is not None or dividend is not None:
            raise ValueError("A forward has no drift, so --forward takes neither --spot nor --dividend. Use --spot.")
        return Market.from_forward(base.spot if forward is None else forward, rate)
    usual_dividend = 0.0 if base.is_forward else base.dividend
    return Market(base.spot if spot is None else spot, rate, usual_dividend if dividend is None else dividend)


def read_rate(name: str, flags: Flags, today: date | None) -> Rate | None:
    """The number or the curve that `--rate` or `--dividend` gives. How a file was read goes to standard error."""
    if (text := flags.get(name)) is None:
        return None
    try:
        return float(NUMBER.convert(text, None, None))
    except click.BadParameter:
        if not Path(text).expanduser().exists():
            raise ValueError(f"{name} must be a number such as 0.03 or 3%, or a file of rates; got {text!r}.") from None
    from pricer.files.curves.reading import curve_and_account

    curve, account = curve_and_account(text, today, flags["table_format"], kind=name)
    click.echo(account, err=True)
    return curve
