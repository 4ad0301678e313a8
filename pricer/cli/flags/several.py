"""The flags for several underlyings: `--model NAME=FILE` for each, and `--correlation`."""

import os
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import click

from pricer.cli.flags.setup import Flags, Setup, SetupReader, flag, listed
from pricer.cli.flags.values import NUMBER
from pricer.models.correlated import Correlated, about
from pricer.models.correlation import Correlation

_BY_NAME = ("spot", "dividend", "cash_dividends")


def reader_for(flags: Flags) -> SetupReader:
    """For a command with `model_options(several=True)`. With one underlying, the last of a repeated flag counts."""
    files = flags["model_file"]
    if not any("=" in text and not os.path.exists(os.path.expanduser(text)) for text in files):
        if flags["correlation"] is not None:
            raise ValueError(
                "--correlation needs a model for each underlying: --model SPX=spx.json --model RTY=rty.json."
            )
        return SetupReader(
            flags | {key: _value(key, flags[key][-1]) if flags[key] else None for key in ("model_file", *_BY_NAME)}
        )
    if flags["correlation"] is None:
        raise ValueError("--correlation is needed with several models: a number, or a file with the matrix.")
    if flags["forward"] is not None:
        raise ValueError("--forward does not apply to several underlyings. Give --spot NAME=NUMBER.")
    each = {key: _by_name(key, flags[key]) for key in ("model_file", *_BY_NAME)}
    names = list(each["model_file"])
    for key in _BY_NAME:
        if others := [name for name in each[key] if name not in names]:
            raise ValueError(
                f"The names do not match: {flag(key)} has {others[0]}, and --model has {', '.join(names)}."
            )
    common = flags | {"file": flags.get("file") or flags["correlation"]}  # The table flags may be meant for that.
    return _SeveralReader(
        flags, {name: SetupReader(common | {key: each[key].get(name) for key in each}) for name in names}
    )


def files_read(flags: Flags) -> list[str]:
    """Whatever in these flags may be a file's name."""
    texts = [text for key in ("model_file", *_BY_NAME) for text in flags[key]]
    return [*texts, *(text.partition("=")[2] for text in texts), flags["correlation"], flags["rate"]]


def _by_name(key: str, texts: tuple[str, ...]) -> dict[str, str | float]:
    found, option = {}, flag(key.removesuffix("_file"))
    for text in texts:
        # A name may hold the sign, as ES=F does, and so may a file's.
        splits = [(text[:at].strip(), text[at + 1 :]) for at, letter in enumerate(text) if letter == "="] or [("", "")]
        name, value = next((each for each in splits if os.path.exists(os.path.expanduser(each[1]))), splits[-1])
        if not (name and value):
            raise ValueError(f"With several underlyings, {option} needs a name, as in {option} SPX=...; got {text!r}.")
        if name in found:
            raise ValueError(f"{option} gives {name} twice. Keep one.")
        found[name] = _value(key, value)
    return found


def _value(key: str, text: str) -> str | float:
    try:
        return NUMBER.convert(text, None, None) if key == "spot" else text
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint="'--spot'") from None


@dataclass(frozen=True, kw_only=True)
class _SeveralSetup(Setup):
    parts: dict[str, Setup]

    def document(self) -> dict[str, object]:
        each = {name: part.document() for name, part in self.parts.items()}
        models, markets = ({name: own[key] for name, own in each.items()} for key in ("model", "market"))
        model = {"name": self.model.name, "models": models, "correlation": self.model.correlations}
        return {"names": list(each), "model": model, "market": markets}

    def heading(self) -> list[str]:
        lines = [f"{line[:9]}{name}: {line[9:]}" for name, part in self.parts.items() for line in part.heading()]
        correlation = self.model.summary()["correlation"]
        rows = tuple(map(tuple, correlation)) if isinstance(correlation, list) else correlation
        return [*lines[::2], f"Model    {listed({'correlation': rows})}", *lines[1::2]]


class _SeveralReader(SetupReader):
    """Each asset has a reader of its own, with the flags that name it and those that name none."""

    def __init__(self, flags: Flags, readers: dict[str, SetupReader]) -> None:
        super().__init__(flags | {"model_file": None})
        self._readers = readers

    def model_name(self, what: str) -> str:
        return Correlated.name

    def read(self, name: str, maturity: float | None = None) -> Setup:
        parts, today = {}, self.today
        for asset, reader in self._readers.items():
            with about(asset):
                parts[asset] = reader.read(reader.model_name("trade"), maturity)
        model = Correlated({asset: part.model for asset, part in parts.items()}, self._correlation)
        try:
            market = model.market_of({asset: part.market for asset, part in parts.items()})
        except ValueError as error:
            raise ValueError(f"{error} Calibrate each with the same --rate, which keeps its forwards.") from None
        return _SeveralSetup(model, market, next(iter(parts.values())).maturity, today, parts=parts)

    @cached_property
    def today(self) -> date | None:
        days = {name: day for name, reader in self._readers.items() if (day := reader.today)}
        if len(set(days.values())) > 1:
            raise ValueError(f"The model files are of different days: {listed(days)}. Fit them again, or give --today.")
        return next(iter(days.values()), None)

    @cached_property
    def _correlation(self) -> Correlation:
        text = self._flags["correlation"]
        try:
            return float(NUMBER.convert(text, None, None))
        except click.BadParameter:
            if not os.path.exists(os.path.expanduser(text)):
                raise ValueError(
                    f"--correlation must be a number such as 0.8, or a file with the matrix; got {text!r}."
                ) from None
        from pricer.files.correlations import read_correlations

        return read_correlations(text, list(self._readers), self._flags["table_format"])
