"""How the flags become a model, a market and a maturity."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import click

from pricer.cli.flags.values import NUMBER
from pricer.declared import declared
from pricer.market import Market, PricingWarning, Rate, ZeroCurve
from pricer.market.dates import calendar_date, future_time, years
from pricer.market.dividends import Dividend, to_come
from pricer.models import MODELS, Model, model_commands
from pricer.models.contract import Parameter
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
        market = {key: value for key, value in asdict(self.market).items() if key != "is_forward" and value != ()}
        return {"model": {"name": self.model.name, **asdict(self.model)}, "market": market}

    def heading(self) -> list[str]:
        market = self.market
        level = {"forward": market.spot} if market.is_forward else {"spot": market.spot}
        carry = {"rate": market.rate} if market.is_forward else {"rate": market.rate, "dividend": market.dividend}
        paid = {"cash_dividends": market.cash_dividends or None}
        source = f" ({self.source})" if self.source else ""
        return [
            f"Model    {self.model.name}{source}: {listed(self.model.summary())}",
            f"Market   {listed({**level, **carry, **paid, 'today': self.today})}",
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

    def model_name(self, what: str) -> str:
        """The file or the preset names the model, or else the parameters given do. Jumps turn Heston into Bates."""
        flags, names, name = self._flags, model_commands(), "heston"
        given = {key for other in names for key in parameter_names(other) if flags.get(key) is not None}
        if self.stored is not None:
            name = MODELS[self.stored.name].command
        elif flags["preset"] is not None:
            name = PRESETS[checks.one_of("preset", flags["preset"], PRESETS)].model.name
        is_named = self.stored is not None or flags["preset"] is not None
        rivals = [other for other in names if not is_named or issubclass(MODELS[other], MODELS[name])]
        name = max([name, *rivals], key=lambda other: len(given & set(parameter_names(other))))
        if foreign := sorted(given - set(parameter_names(name))):
            raise ValueError(f"{flag(foreign[0])} does not apply to the {name} model.")
        if not (is_named or (given and _is_all_flags(name))):
            message = f"No model is given, so the {what} is priced in the preset {DEFAULT_PRESETS[name]}."
            warnings.warn(f"{message} Give --model FILE.", PricingWarning, stacklevel=2)
        return name

    def read(self, name: str, maturity: float | None = None) -> Setup:
        """The setup for the model of this name. `maturity` stands in for `--maturity`."""
        flags, preset = self._flags, self._flags.get("preset")
        given = {key: flags[key] for key in parameter_names(name) if flags.get(key) is not None}
        if preset is not None and flags.get("model_file") is not None:
            raise ValueError("Give --preset or --model, not both.")
        stored, today = self.stored, self.today
        if maturity is None and flags.get("maturity") is not None:
            maturity = years(flags["maturity"], today, name="maturity")
            # Given today's date, a trade may have matured.
            maturity = future_time("maturity", max(maturity, 0.0) if today else maturity, or_today=True)

        if stored is not None:
            maturity = stored.maturity or 1.0 if maturity is None else maturity
            base = Setup(*stored.at(maturity), maturity, today, source=str(flags["model_file"]))
            base = replace(base, market=_aged(base.market, stored.today, today))
            _warn_of_overrides(stored, today, flags)
        elif preset is not None or not given or not _is_all_flags(name):
            preset = DEFAULT_PRESETS[name] if preset is None else checks.one_of("preset", preset, preset_names(name))
            model, market, usual = PRESETS[preset]
            base = Setup(model, market, usual if maturity is None else maturity, today, source=preset)
        else:
            market = Market.from_forward(100.0) if name == "sabr" else Market(100.0)
            maturity = 1.0 if maturity is None else maturity
            return Setup(_model(name, given), _market(market, flags, *self._carry), maturity, today)
        return replace(base, model=_model(name, given, base), market=_market(base.market, flags, *self._carry))

    @cached_property
    def today(self) -> date | None:
        today = self._flags.get("today")
        if self.stored is not None:
            today = today or self.stored.today
        return None if today is None else calendar_date("today", today)

    @cached_property
    def _carry(self) -> tuple[Rate | None, Rate | None, tuple[Dividend, ...] | None]:
        flags, today = self._flags, self.today
        return read_rate("rate", flags, today), read_rate("dividend", flags, today), read_cash_dividends(flags, today)


def _aged(market: Market, then: date | None, today: date | None) -> Market:
    """Ex-dates stay where they are in the calendar when today moves."""
    if then is None or today is None or not market.cash_dividends:
        return market
    passed = years(today, then)
    return replace(market, cash_dividends=[(time - passed, cash) for time, cash in market.dividends_until(math.inf)])


def _warn_of_overrides(stored: "ModelFile", today: date | None, flags: Flags) -> None:
    """Some flags do more to a model file than they say."""
    path = flags["model_file"]
    if stored.today is not None and today != stored.today:
        message = f"{path} is as of {stored.today}. Its curves, pieces and smiles move along with --today."
        warnings.warn(message, PricingWarning, stacklevel=2)
    has_only_yield = any(market.dividend and not market.cash_dividends for _, market in stored.entries.values())
    if has_only_yield and flags.get("cash_dividends") is not None and flags.get("dividend") is None:
        message = f"The cash dividends come on top of the yield in {path}. If it stands for them, give --dividend 0."
        warnings.warn(f"{message} Better still, calibrate with them.", PricingWarning, stacklevel=2)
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
    if isinstance(value, Dividend):
        return f"{value.time:.4g}:{value.amount:.8g}"
    if isinstance(value, Mapping):
        return _text(tuple(f"{name}={_text(each)}" for name, each in value.items()))
    if isinstance(value, tuple):
        items = [_text(item) for item in value]
        return f"[{' '.join(items if len(items) <= 6 else [*items[:3], f'... {len(items)} in all ...', items[-1]])}]"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def parameter_names(name: str) -> list[str]:
    return list(declared(MODELS[name], Parameter))


def _is_all_flags(name: str) -> bool:
    """Whether flags alone can describe the model. They cannot give a surface."""
    return len(parameter_names(name)) == len(fields(MODELS[name]))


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


def _market(
    base: Market, flags: Flags, rate: Rate | None, dividend: Rate | None, cash: tuple[Dividend, ...] | None
) -> Market:
    spot, forward = flags.get("spot"), flags.get("forward")
    has_curve = isinstance(rate, ZeroCurve) or isinstance(dividend, ZeroCurve)
    if (
        not (has_curve or _is_file(flags.get("cash_dividends")))
        and flags.get("file") is None
        and any(asdict(flags["table_format"]).values())
    ):
        raise ValueError("--date-order, --decimal, --encoding and --sheet apply only to a file, and none is read.")
    rate = base.rate if rate is None else rate
    if forward is not None or (base.is_forward and spot is None):
        if spot is not None or dividend is not None:
            raise ValueError("A forward has no drift, so --forward takes neither --spot nor --dividend. Use --spot.")
        if cash is not None:
            raise ValueError("--cash-dividends need a --spot, not a forward, and heston or bates, not sabr.")
        return Market.from_forward(base.spot if forward is None else forward, rate)
    usual_dividend = 0.0 if base.is_forward else base.dividend
    dividend, paid = usual_dividend if dividend is None else dividend, base.cash_dividends if cash is None else cash
    return Market(base.spot if spot is None else spot, rate, dividend, cash_dividends=paid)


def read_rate(name: str, flags: Flags, today: date | None) -> Rate | None:
    """The number or the curve that `--rate` or `--dividend` gives. How a file was read goes to standard error."""
    if (text := flags.get(name)) is None:
        return None
    try:
        return float(NUMBER.convert(text, None, None))
    except click.BadParameter:
        if not _is_file(text):
            hint = " For amounts on ex-dates, give --cash-dividends." * (name == "dividend" and ":" in text)
            message = f"{name} must be a number such as 0.03 or 3%, or a file of rates; got {text!r}.{hint}"
            raise ValueError(message) from None
    from pricer.files.curves.reading import curve_and_account

    curve, account = curve_and_account(text, today, flags["table_format"], kind=name)
    click.echo(account, err=True)
    return curve


def read_cash_dividends(flags: Flags, today: date | None) -> tuple[Dividend, ...] | None:
    """The list or the file that `--cash-dividends` gives. How a file was read goes to standard error."""
    if (text := flags.get("cash_dividends")) is None:
        return None
    if _is_file(text):
        from pricer.files.dividends import dividends_and_account

        dividends, account = dividends_and_account(text, today, flags["table_format"])
        click.echo(account, err=True)
        return dividends
    try:
        pairs = [(when.strip(), float(amount)) for when, amount in (item.split(":") for item in text.split(","))]
    except ValueError:
        raise ValueError(
            f"--cash-dividends must be ex-dates and amounts, as in 3M:2.5,0.75:2.5, or a file of them; got {text!r}."
        ) from None
    return to_come(pairs, today)


def _is_file(text: str | None) -> bool:
    return bool(text) and os.path.exists(os.path.expanduser(str(text)))
