"""`pricer simulate`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
import numpy as np

from pricer.cli.flags.options import model_options, run_keywords, run_options
from pricer.cli.flags.setup import Flags, Setup
from pricer.cli.flags.several import reader_for
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import figure, plot_option
from pricer.cli.printing.output import emit, format_option
from pricer.digits import fixed_point
from pricer.market.dates import MAX_DATES, SAME_TIME, Schedule, increasing_times, years
from pricer.models import model_commands
from pricer.paths import Paths
from samplers.support import checks
from samplers.support.checks import FloatArray

_SAMPLE_VALUES = 2**22  # The quantiles come from the first paths: as many as hold this many spots.
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_PANELS = 4


@click.group()
def simulate() -> None:
    """Write paths to a file, or draw their fan chart."""


def _add_command(name: str, what: str, *models: str) -> None:
    @simulate.command(name, help=f"Simulate paths of {what}, in bounded memory.")
    @click.option(
        "--dates",
        "--times",
        metavar="COUNT|LIST",
        help="A count of evenly spaced dates, or a list of times. Default: 12.",
    )
    @click.option("--maturity", metavar="WHEN", help="The last date, if --dates is a count.")
    @click.option("--output", "-o", type=click.Path(path_type=Path), help="Write the paths here: .npy or .csv.")
    @model_options(*models, several=True)
    @run_options(random="pseudo")
    @format_option
    @plot_option("a fan chart")
    def command(**flags: Any) -> None:
        _run(name, flags)


for _name in model_commands():
    _add_command(_name, f"the {_name} model", _name)
_add_command("correlated", "several underlyings, each with its --model NAME=FILE")


def _run(name: str, flags: Flags) -> None:
    if name == "correlated" and not (flags["model_file"] and flags["correlation"]):
        raise ValueError("Give --model NAME=FILE for each underlying, and --correlation.")
    clock, reader = Clock(), reader_for(flags)
    times = _times(reader.read(name), flags)
    setup = reader.read(name, times[-1])

    from pricer.engine.options import Options
    from pricer.engine.simulation import Simulation
    from pricer.files import path_file

    clock.lap("reading")
    with run_keywords(flags) as keywords:
        run = Simulation(setup.model, setup.market, times, Options(**keywords))
        blocks: Iterable[Paths] = run
        if flags["output"]:
            path_file.check_room(flags["output"], run.paths, len(times) * (len(run.names) or 1))
            blocks = path_file.written(flags["output"], run, run.paths)
        sums, sample = _summary(blocks)
    clock.lap("simulating and writing" if flags["output"] else "simulating")
    quantiles = np.quantile(sample, _LEVELS, axis=0)
    clock.lap("quantiles")
    if flags["plot"]:
        _draw(flags["plot"], setup, times, quantiles, sample)
        clock.lap("plot")

    columns = {"forward": setup.market.forward(times), "mean_spot": sums[0] / run.paths}
    columns |= {f"q{100 * level:02.0f}": row for level, row in zip(_LEVELS, quantiles, strict=True)}
    columns["mean_variance"] = sums[1] / run.paths
    rows = [
        {"time": times[at[0]], **({"asset": run.names[at[1]]} if run.names else {})}
        | {key: values[at] for key, values in columns.items()}
        for at in np.ndindex(sample.shape[1:])
    ]
    facts = {"scheme": run.scheme.name, "paths": run.paths, "steps": len(run.grid.times), "seed": flags["seed"]}
    output = flags["output"] and str(flags["output"])
    emit(
        flags["output_format"],
        {**setup.document(), **facts, **clock.document(), "output": output, "results": rows},
        rows,
        formats=dict.fromkeys(columns, fixed_point(np.abs(quantiles).max(), 5))
        | {"time": ".4f", "mean_variance": "#.4g"},
        heading=[*setup.heading(), "Run      {scheme}: {paths:,} paths, steps {steps:,}, seed {seed}".format(**facts)],
        footer=[
            f"The quantiles are the spot's, over the first {len(sample):,} paths. Took {clock}.",
            f"Wrote {output}." if output else "To keep the paths, give --output paths.npy or paths.csv.",
        ],
    )


def _times(setup: Setup, flags: Flags) -> Schedule:
    text = "12" if flags["dates"] is None else flags["dates"].strip()
    if text.isdecimal() and setup.maturity == 0:
        return (0.0,)
    if text.isdecimal():
        count = checks.whole("dates", int(text), 1, MAX_DATES)
        return tuple(np.linspace(0.0, setup.maturity, count + 1)[1:].tolist())
    times = increasing_times(
        "dates", [years(item, setup.today, name="dates") for item in text.split(",")], or_today=True
    )
    if flags["maturity"] is not None and abs(times[-1] - setup.maturity) > SAME_TIME:
        raise ValueError(f"The last of the dates is {times[-1]:g}, but the maturity is {setup.maturity:g}.")
    return times


def _summary(blocks: Iterable[Paths]) -> tuple[FloatArray, FloatArray]:
    """The sums of the spot and the variance on each date, and the first paths' spots."""
    sums = np.zeros(())
    sample, kept = [], 0
    for block in blocks:
        sums = sums + np.array([block.spot.sum(axis=0), block.variance.sum(axis=0)])
        if kept < _SAMPLE_VALUES:
            sample.append(block.spot.copy())
            kept += block.spot.size
    return sums, np.concatenate(sample)


def _draw(path: Path, setup: Setup, times: Schedule, quantiles: FloatArray, sample: FloatArray) -> None:
    def from_today(values: FloatArray, asset: int) -> FloatArray:
        return np.insert(np.atleast_3d(values)[..., asset], 0, np.ravel(setup.market.spot)[asset], axis=-1)

    clock, labels = (0.0, *times), list(setup.model.assets)[:_MOST_PANELS] or ["spot"]
    with figure(path, 1, len(labels), title=f"Paths of the {setup.model.name} model") as axes:
        for asset, (axis, label) in enumerate(zip(axes, labels, strict=True)):
            bands = from_today(quantiles, asset)
            axis.fill_between(clock, bands[0], bands[4], color="C0", alpha=0.18, linewidth=0, label="5% to 95%")
            axis.fill_between(clock, bands[1], bands[3], color="C0", alpha=0.35, linewidth=0, label="25% to 75%")
            axis.plot(clock, from_today(sample[:8], asset).T, color="0.35", linewidth=0.6)
            axis.plot(clock, bands[2], color="C0", label="median")
            axis.set(xlabel="years", ylabel=label.replace("$", r"\$"), xlim=(0, times[-1]))
            axis.legend(loc="upper left")
