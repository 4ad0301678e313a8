"""The model file: versioned JSON that holds a model and its market."""

import datetime
import json
import warnings
from collections.abc import Collection, Mapping
from dataclasses import MISSING, asdict, astuple, dataclass, fields
from typing import Any

import numpy as np

from pricer import dates
from pricer.files.sheets import FilePath, decode, read_bytes
from pricer.market import Market, PricingWarning, Rate, ZeroCurve
from pricer.models import MODELS, SABR, Model
from samplers import checks
from samplers.atomic import replacing

FORMAT, VERSION = "seven-league model", 1

_HALF_A_DAY = 0.5 / 365


@dataclass(frozen=True)
class ModelFile:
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

    def document(self) -> dict[str, Any]:
        head = {"format": FORMAT, "version": VERSION, "today": self.today and self.today.isoformat()}
        if None in self.entries:
            return head | _describe(*self.entries[None])
        return head | {"smiles": [{"maturity": time} | _describe(*entry) for time, entry in self.entries.items()]}


def write_model(path: FilePath, contents: ModelFile) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(contents.document(), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_model(path: FilePath) -> ModelFile:
    """Reads what `pricer calibrate` wrote, or the same written by hand. `.at(maturity)` gives the model and market."""
    text, _ = decode(path, read_bytes(path), None)
    try:
        return _contents(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}, column {error.colno}: not JSON ({error.msg}).") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def _describe(model: Model, market: Market) -> dict[str, Any]:
    values = asdict(market)
    forward = {"forward": market.spot, "rate": values["rate"]}
    del values["is_forward"]
    return {"model": {"name": model.name, **asdict(model)}, "market": forward if market.is_forward else values}


def _contents(document: Any) -> ModelFile:
    if not isinstance(document, dict) or document.get("format", FORMAT) != FORMAT:
        raise ValueError('a model file holds an object with a "model" and a "market".')
    if (version := checks.whole("version", document.get("version", VERSION), 1)) > VERSION:
        raise ValueError(f"it has format version {version}, and this release reads up to {VERSION}. Upgrade.")
    # The report that `calibrate --format json` prints is a model file with more keys.
    optional = document if "rmse_vol" in document else ("format", "version", "today")
    _check_keys("the file", document, ("smiles",) if "smiles" in document else ("model", "market"), optional)
    today = None if document.get("today") is None else dates.calendar_date("today", document["today"])
    if "smiles" not in document:
        return ModelFile({None: (_model(document["model"], today), _market(document["market"], today))}, today)
    if not isinstance(document["smiles"], list) or not document["smiles"]:
        raise ValueError("smiles must be a list of one or more objects.")
    entries: dict[float | None, tuple[Model, Market]] = {}
    for smile in document["smiles"]:
        _check_keys("a smile", smile, ("maturity", "model", "market"))
        time = dates.future_time("maturity", dates.years(smile["maturity"], today, name="maturity"))
        if not isinstance(model := _model(smile["model"], today), SABR) or time in entries:
            raise ValueError("each smile must hold a SABR model and a maturity of its own.")
        entries[time] = model, _market(smile["market"], today)
    return ModelFile(entries, today)


def _model(values: Any, today: datetime.date | None) -> Model:
    _check_keys("model", values, ("name",), optional=values)
    name = checks.one_of("the model's name", values["name"], MODELS)
    kind = MODELS["piecewise-heston" if name == "heston" and "times" in values else name]
    required = [field.name for field in fields(kind) if field.default is MISSING]
    _check_keys("model", values, required, ["name", *(field.name for field in fields(kind))])
    return kind(
        **{key: _times(value, today) if key == "times" else value for key, value in values.items() if key != "name"}
    )


def _market(values: Any, today: datetime.date | None) -> Market:
    if isinstance(values, dict) and "forward" in values:
        _check_keys("a market with a forward", values, ("forward",), ("rate",))
        return Market.from_forward(values["forward"], _rate("rate", values, today))
    _check_keys("market", values, ("spot",), ("rate", "dividend"))
    return Market(values["spot"], _rate("rate", values, today), _rate("dividend", values, today))


def _rate(name: str, market: dict[str, Any], today: datetime.date | None) -> Rate:
    if not isinstance(value := market.get(name, 0.0), dict):
        return value
    _check_keys(name, value, ("times", "rates"))
    return ZeroCurve(_times(value["times"], today), value["rates"])


def _times(values: Any, today: datetime.date | None) -> Any:
    if not isinstance(values, list):
        return values
    if today is None and any(isinstance(value, str) and value[4:5] == "-" for value in values):
        raise ValueError('times that are dates need a "today" in the file, such as "today": "2026-06-30".')
    return tuple(dates.years(value, today, name="times") for value in values)


def _check_keys(what: str, values: Any, required: Collection[str], optional: Collection[str] = ()) -> None:
    if not isinstance(values, dict):
        raise ValueError(f"{what} must be an object with {', '.join(required)}; got {values!r:.60}.")
    if unknown := [key for key in values if key not in required and key not in optional]:
        allowed = ", ".join(dict.fromkeys([*required, *optional]))
        raise ValueError(f"{what} has the unknown key {unknown[0]!r}. It takes {allowed}.")
    if missing := [key for key in required if key not in values]:
        raise ValueError(f"{what} lacks {', '.join(missing)}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"the key {key!r} appears twice.")
        values[key] = value
    return values
