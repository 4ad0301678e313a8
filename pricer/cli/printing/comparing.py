"""What the `compare` commands share: their flags, their table and their plot."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pricer.cli.flags import options
from pricer.cli.flags.setup import Flags, Setup, SetupReader, preset_names
from pricer.cli.flags.values import COUNT
from pricer.cli.printing.figure import figure, plot_option
from pricer.cli.printing.output import emit, format_option

if TYPE_CHECKING:
    from pricer.comparison.schemes import Comparison

_FORMATS = {
    "steps": ",",
    "paths": ",",
    "price_error_bp": "+.1f",
    "stderr_bp": ".1f",
    "cdf_error": ".1e",
    "noise_floor": ".1e",
    "seconds": ".4f",
    "speedup": ".1f",
}
_LEGEND = (
    "The price is the plain estimate of the option struck at the forward. The CDF error is the largest gap in the",
    "law of the final (log) spot; an exact sampler stays under the noise floor 19 times in 20. Times include the",
    "tables, and the speed-up is over the compiled Euler scheme.",
)


def compare_options(name: str) -> options.Decorator:
    return options.stacked(
        click.option("--maturity", metavar="WHEN", help="Years, a tenor (6M) or a date (with --today)."),
        options.model_options(name),
        options.paths_option,
        options.steps_option,
        options.seed_option,
        click.option("--threads", type=COUNT, default=1, show_default=True, help="For the compiled schemes."),
        format_option,
        plot_option("the CDF errors, and error against time,"),
    )


def setups(name: str, flags: Flags) -> list[Setup]:
    """One for each preset listed. A family's name, such as paper, stands for all its members."""
    if flags["preset"] is None:
        return [SetupReader(flags).read(name)]
    presets = []
    for word in flags["preset"].split(","):
        family = [key for key in preset_names(name) if key.lower().startswith(f"{word.strip().lower()}-")]
        presets += family or [word]
    return [SetupReader({**flags, "preset": preset}).read(name) for preset in presets]


def run_flags(flags: Flags) -> Flags:
    """The keywords for `compare_schemes`."""
    return {key: flags[key] for key in ("paths", "steps", "seed", "threads") if flags[key] is not None}


def print_comparisons(
    chosen: Sequence[Setup], results: Sequence[Sequence["Comparison"]], flags: Flags, notes: Sequence[str]
) -> None:
    """`notes` say what the schemes were measured against."""
    if flags["plot"]:
        _draw(flags["plot"], chosen, results)
    rows = [
        {"preset": setup.source} | {item.name: getattr(row, item.name) for item in fields(row) if item.repr}
        for setup, own in zip(chosen, results, strict=True)
        for row in own
    ]
    inputs = [{"preset": setup.source, **setup.document(), "maturity": setup.maturity} for setup in chosen]
    document = {"inputs": inputs, "seed": flags["seed"], "reference": " ".join(notes), "results": rows}
    heading = [line for setup in chosen for line in _heading(setup)]
    emit(flags["output_format"], document, rows, formats=_FORMATS, heading=heading, footer=[*notes, *_LEGEND])


def _heading(setup: Setup) -> tuple[str, str]:
    model, market = setup.heading()
    return model, f"{market}, maturity {setup.maturity:.8g}"


def _draw(path: Path, chosen: Sequence[Setup], results: Sequence[Sequence["Comparison"]]) -> None:
    with figure(path, rows=len(chosen), columns=2) as axes:
        for setup, own, gaps, times in zip(chosen, results, axes[::2], axes[1::2], strict=True):
            floor = own[0].noise_floor
            gaps.axhspan(-floor, floor, color="0.88", label="noise floor")
            times.axhspan(0, floor, color="0.88", label="noise floor")
            for row in own:
                gaps.plot(row.levels, row.cdf_gaps, label=row.scheme)
                times.semilogx(row.seconds, row.cdf_error, "o", label=f"{row.scheme}, steps: {row.steps:,}")
            gaps.set(xlabel="final spot", ylabel="sampled CDF less the reference")
            times.set(
                xlabel="seconds",
                ylabel="largest CDF error",
                ylim=(0, 1.6 * max(floor, *(row.cdf_error for row in own))),
            )
            for axis in (gaps, times):
                axis.set_title(setup.source or setup.model.name, parse_math=False)
                axis.legend()
