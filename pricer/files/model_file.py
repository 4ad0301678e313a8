"""The model file: versioned JSON that holds a model and its market."""

import datetime
import json
from collections.abc import Collection
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from typing import cast, get_type_hints

from pricer.calibration.model_set import ModelSet
from pricer.files.tables.sheets import FilePath, decode, read_bytes
from pricer.market import Market, Rate, ZeroCurve, dates
from pricer.market.dividends import CashDividends, to_come
from pricer.models import MODELS, SABR, Model
from pricer.models.fitted import fitted_expiries, mark_fitted
from samplers.support import checks
from samplers.support.atomic import replacing

FORMAT, VERSION = "seven-league model", 2

Document = dict[str, object]


@dataclass(frozen=True)
class ModelFile(ModelSet):
    """What a model file holds. `at(maturity)` gives the model and the market."""

    def document(self) -> Document:
        """The file's JSON. A model with no fitted expiries, cash dividends or surface stays at version 1."""
        expiries = sorted({time for model, _ in self.entries.values() for time in fitted_expiries(model)})
        pays_cash = any(market.cash_dividends for _, market in self.entries.values())
        head: Document = {"format": FORMAT, "version": 2 if expiries or pays_cash or self.name == "slv" else 1}
        head["today"] = self.today and self.today.isoformat()
        if expiries:
            head["fitted_expiries"] = expiries
        if None in self.entries:
            return head | _describe(*self.entries[None])
        return head | {"smiles": [{"maturity": time} | _describe(*entry) for time, entry in self.entries.items()]}


def write_model(path: FilePath, contents: ModelFile) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(contents.document(), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_model(path: FilePath) -> ModelFile:
    """Reads the JSON file at `path` that `pricer calibrate --output` wrote, or the same written by hand.

    The result's `at(maturity)` gives the model and the market. It takes years, a tenor or a date, and needs a maturity
    only to choose among SABR smiles.

        model, market = pricer.read_model("model.json").at("1Y")
    """
    text, _ = decode(path, read_bytes(path), None)
    try:
        return _contents(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}, column {error.colno}: not JSON ({error.msg}).") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def _describe(model: Model, market: Market) -> Document:
    values = asdict(market)
    forward = {"forward": market.spot, "rate": values["rate"]}
    del values["is_forward"]
    if not market.cash_dividends:
        del values["cash_dividends"]
    return {"model": {"name": model.name, **asdict(model)}, "market": forward if market.is_forward else values}


def _contents(document: object) -> ModelFile:
    if not isinstance(document, dict) or document.get("format", FORMAT) != FORMAT:
        raise ValueError('a model file holds an object with a "model" and a "market".')
    if (version := checks.whole("version", document.get("version", VERSION), 1)) > VERSION:
        raise ValueError(f"it has format version {version}, and this release reads up to {VERSION}. Upgrade.")
    # The report that `calibrate --format json` prints is a model file with more keys.
    optional = document if "rmse_vol" in document else ("format", "version", "today", "fitted_expiries")
    _object("the file", document, ("smiles",) if "smiles" in document else ("model", "market"), optional)
    today = None if document.get("today") is None else dates.calendar_date("today", document["today"])
    expiries = None
    if "fitted_expiries" in document:
        expiries = _times("fitted_expiries", document["fitted_expiries"], today)
    if "smiles" not in document:
        model = _model(document["model"], today)
        model = mark_fitted(model, expiries) if expiries else model
        return ModelFile({None: (model, _market(document["market"], today))}, today)
    if not isinstance(document["smiles"], list) or not document["smiles"]:
        raise ValueError("smiles must be a list of one or more objects.")
    entries: dict[float | None, tuple[Model, Market]] = {}
    for smile in document["smiles"]:
        _object("a smile", smile, ("maturity", "model", "market"))
        time = dates.future_time("maturity", dates.years(smile["maturity"], today, name="maturity"))
        if not isinstance(model := _model(smile["model"], today), SABR) or time in entries:
            raise ValueError("each smile must hold a SABR model and a maturity of its own.")
        entries[time] = mark_fitted(model, [time]) if expiries else model, _market(smile["market"], today)
    return ModelFile(entries, today)


def _model(found: object, today: datetime.date | None) -> Model:
    values = _object("model", found, ("name",), optional=found if isinstance(found, dict) else ())
    name = checks.one_of("the model's name", values["name"], MODELS)
    kind = MODELS["piecewise-heston" if name == "heston" and "times" in values else name]
    return cast(Model, _built("model", kind, values, today, also=("name",)))


def _built(what: str, kind: type, found: object, today: datetime.date | None, also: Collection[str] = ()) -> object:
    """A dataclass from the object that holds its fields, some of which may be dataclasses too. It checks its values."""
    names, hints = [field.name for field in fields(kind)], get_type_hints(kind)
    values = _object(what, found, [field.name for field in fields(kind) if field.default is MISSING], [*also, *names])

    def read(key: str) -> object:
        if is_dataclass(hints[key]):
            return _built(key, hints[key], values[key], today)
        return _times(key, values[key], today) if key in ("times", "expiries") else values[key]

    return kind(**{key: read(key) for key in names if key in values})


def _market(found: object, today: datetime.date | None) -> Market:
    if isinstance(found, dict) and "forward" in found:
        values = _object("a market with a forward", found, ("forward",), ("rate",))
        return Market.from_forward(checks.finite("forward", values["forward"]), _rate("rate", values, today))
    values = _object("market", found, ("spot",), ("rate", "dividend", "cash_dividends"))
    rate, dividend = _rate("rate", values, today), _rate("dividend", values, today)
    cash = to_come(cast(CashDividends, values.get("cash_dividends", ())), today)  # It checks them.
    return Market(checks.finite("spot", values["spot"]), rate, dividend, cash_dividends=cash)


def _rate(name: str, market: Document, today: datetime.date | None) -> Rate:
    if not isinstance(value := market.get(name, 0.0), dict):
        return checks.finite(name, value)
    _object(name, value, ("times", "rates"))
    return ZeroCurve(_times("times", value["times"], today), value["rates"])


def _times(name: str, values: object, today: datetime.date | None) -> dates.Schedule:
    if not isinstance(values, list):
        raise ValueError(f"{name} must be a list of times, got {values!r:.60}.")
    if today is None and any(isinstance(value, str) and value[4:5] == "-" for value in values):
        raise ValueError('times that are dates need a "today" in the file, such as "today": "2026-06-30".')
    return dates.increasing_times(name, [dates.years(value, today, name=name) for value in values])


def _object(what: str, values: object, required: Collection[str], optional: Collection[str] = ()) -> Document:
    """`values`, if it is an object with the required keys and no unknown ones."""
    if not isinstance(values, dict):
        raise ValueError(f"{what} must be an object with {', '.join(required)}; got {values!r:.60}.")
    if unknown := [key for key in values if key not in required and key not in optional]:
        allowed = ", ".join(dict.fromkeys([*required, *optional]))
        raise ValueError(f"{what} has the unknown key {unknown[0]!r}. It takes {allowed}.")
    if missing := [key for key in required if key not in values]:
        raise ValueError(f"{what} lacks {', '.join(missing)}.")
    return values


def _without_repeats(pairs: list[tuple[str, object]]) -> Document:
    values: Document = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"the key {key!r} appears twice.")
        values[key] = value
    return values
