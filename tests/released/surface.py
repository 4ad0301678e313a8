"""Describes the public surface of whichever seven-league is installed.

To pin a release, run this file with that release's Python, from the repository's root:

    python tests/released/surface.py > tests/released/0.1.0.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
import warnings
from pathlib import Path

import click

import pricer
import samplers
from pricer.cli.main import cli, main

DATA = Path(__file__).parent.parent / "data"
TRADES = "id,product,quantity,strike,maturity\nA,european,2,100,1\n"
FEW = "--paths 2048"
COMMANDS = (
    f"heston --greeks {FEW}",
    f"bates --greeks --strike 100 {FEW}",
    f"sabr --preset antonov-9 --greeks --strike 1 {FEW}",
    *(
        f"heston {FEW} --product {terms}"
        for terms in (
            *("digital", "asian", "lookback", "cliquet", "variance-swap", "variance-option", "bermudan --dates 2"),
            *("barrier --upper 130", "forward-start --start 0.5", "formula --payoff last"),
            "autocallable --coupon 2% --knock-in 60%",
        )
    ),
    f"heston --model {{data}}/model_v1.json {FEW}",
    f"book {{trades}} --preset dax --greeks {FEW}",
    f"book {{trades}} --model {{data}}/smiles_v1.json {FEW}",
    f"simulate heston {FEW}",
    f"compare heston {FEW}",
    f"compare sabr --preset korn-tang-I {FEW}",
    "calibrate heston {data}/dax_2002.csv --spot 4468.17",
    "calibrate sabr {data}/sabr_smile.csv --fix beta=0.5",
    f"bridge cir {FEW}",
)


def names():
    """The arguments of each public function, class and method. A field or a property has None."""
    found = {}
    for package in (pricer, samplers):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = arguments(value)
            if inspect.isclass(value):
                found |= {f"{path}.{member}": taken for member, taken in members(value).items()}
    return found


def members(kind):
    own = [name for base in kind.__mro__ if base.__module__.startswith(("pricer", "samplers")) for name in vars(base)]
    methods = {name: arguments(getattr(kind, name)) for name in own if not name.startswith("_")}
    return methods | {item.name: None for item in (dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ())}


def arguments(value):
    """Each argument's name, its kind, and its default as text. None for what cannot be called."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, default_of(each)] for each in parameters]


def default_of(parameter):
    if parameter.default is parameter.empty:
        return None
    return repr(parameter.default) if isinstance(parameter.default, str | float | int | None) else "..."


def flags(command=cli, path="pricer"):
    """The spellings of each command's flags, and the words that its arguments and flags may take."""
    context = click.Context(command)
    words = [word for each in command.params if isinstance(each, click.Option) for word in each.opts]
    words += [f"{each.opts[0]}={word}" for each in command.params for word in getattr(each.type, "choices", ())]
    found = {path: sorted(words)}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= flags(command.get_command(context, name), f"{path} {name}")
    return found


def keys(command):
    """The path to each key in a command's JSON, and the columns of its CSV."""
    document = json.loads(printed(f"{command} --format json"))
    columns = printed(f"{command} --format csv").splitlines()[0].split(",")
    return sorted({*paths_in(document), *(f"csv:{column}" for column in columns)})


def printed(command):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        (trades := Path(folder) / "trades.csv").write_text(TRADES)
        with warnings.catch_warnings(action="ignore"):
            assert main([word.format(data=DATA, trades=trades) for word in command.split()]) == 0, command
    return out.getvalue()


def paths_in(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from paths_in(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from paths_in(item, f"{path}[]")


if __name__ == "__main__":
    surface = {"names": names(), "flags": flags(), "keys": {command: keys(command) for command in COMMANDS}}
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in items.items())
        + "\n}"
        for part, items in surface.items()
    )
    print("{" + ",\n".join(parts) + "}")
