"""`pricer bridge`: samples a bridge and measures it against the exact law."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import samplers
from pricer.cli.flags.values import COUNT, NUMBER
from pricer.cli.printing.figure import figure, plot_option
from pricer.cli.printing.output import emit, format_option

if TYPE_CHECKING:
    from samplers.bridges.survey import Survey

# Each bridge's class, its example parameters, its optional ones, and its example ends.
_BRIDGES: dict[str, tuple[str, dict[str, float], tuple[str, ...], tuple[float, float]]] = {
    "abm": ("ABMBridge", {"sigma": 0.3}, ("mu",), (0.0, 0.1)),
    "gbm": ("GBMBridge", {"sigma": 0.3}, ("mu", "weights"), (1.0, 1.1)),
    "cir": ("CIRBridge", {"kappa": 0.6, "theta": 0.05, "xi": 0.4}, ("weights",), (0.04, 0.06)),
    "squared-vol": ("SquaredVolBridge", {"nu": 0.5}, ("weights",), (0.2, 0.25)),
}
_MOMENTS = "Draws: mean {mean:.6g} (standard error {stderr:.1e}), deviation {deviation:.6g}, skewness {skewness:.3f}"
_ERRORS = "CDF error: sampler {cdf_error:.1e}, draws {sample_cdf_error:.1e} (noise alone gives about {noise_floor:.1e})"


@click.command()
@click.argument("name", type=click.Choice(list(_BRIDGES), case_sensitive=False))
@click.option("--kappa", type=NUMBER, help="cir: speed of mean reversion.")
@click.option("--theta", type=NUMBER, help="cir: long-run level.")
@click.option("--xi", "--gamma", "--vol-of-vol", "xi", type=NUMBER, help="cir: volatility of the variance.")
@click.option("--sigma", type=NUMBER, help="abm, gbm: volatility. cir: another name for --xi.")
@click.option("--mu", type=NUMBER, help="abm, gbm: drift, which has no effect on a bridge.")
@click.option("--nu", type=NUMBER, help="squared-vol: volatility of the volatility.")
@click.option("--dt", type=NUMBER, default=1.0, show_default=True, help="Length of the step, in years.")
@click.option("--a", "--start", "a", type=NUMBER, help="Value at the start of the step.")
@click.option("--b", "--end", "b", type=NUMBER, help="Value at the end of the step.")
@click.option("--paths", "--size", "paths", type=COUNT, default=1_000_000, show_default=True, help="Number of draws.")
@click.option("--seed", type=COUNT, default=0, show_default=True, help="Fixes the draws.")
@click.option("--weights", metavar="FILE", help="A file from `pricer train`, in place of the shipped one.")
@plot_option("the density, the CDF and its error")
@format_option
def bridge(
    name: str,
    a: float | None,
    b: float | None,
    paths: int,
    seed: int,
    plot: Path | None,
    output_format: str,
    **flags: float | str | None,
) -> None:
    """Sample the time integral of a process between two known ends, and compare it with the exact law.

    Parameters and ends that are all left out take example values, which the heading shows.

    \b
    Example:
      pricer bridge cir --kappa 0.5 --theta 0.04 --xi 1 --dt 2 --a 0.04 --b 0.01
    """
    class_name, _, _, example_ends = _BRIDGES[name]
    parameters = _parameters(name, {flag: value for flag, value in flags.items() if value is not None})
    if a is None and b is None:
        a, b = example_ends
    if a is None or b is None:
        raise click.UsageError(f"Give both ends: {'--a' if a is None else '--b'} is missing.")

    from samplers.bridges.survey import survey

    found = survey(getattr(samplers, class_name)(**parameters), a, b, paths, seed)
    used = {**parameters, "a": a, "b": b}
    title = f"{name} bridge: " + ", ".join(
        f"{key} {value if key == 'weights' else format(value, 'g')}" for key, value in used.items()
    )
    if plot:
        _draw(plot, title, found)
    summary, rows = found.summary(), found.quantile_rows()
    emit(
        output_format,
        {"bridge": {"name": name, **used}, "paths": paths, "seed": seed, **summary, "quantiles": rows},
        rows,
        formats={"p": "g", "quantile": "#.7g", "sample_quantile": "#.7g", "exact_cdf": ".6f"},
        heading=[title, f"{paths:,} draws with seed {seed} in {found.seconds:.3f} s"],
        footer=[_MOMENTS.format(**summary), _ERRORS.format(**summary)],
    )


def _parameters(name: str, given: dict[str, float | str]) -> dict[str, float | str]:
    _, example, optional, _ = _BRIDGES[name]
    if name == "cir" and "sigma" in given and "xi" not in given:
        given["xi"] = given.pop("sigma")
    if stray := [flag for flag in given if flag not in (*example, *optional, "dt")]:
        raise click.UsageError(
            f"--{stray[0]} does not apply to the {name} bridge, which takes --{', --'.join(example)}."
        )
    missing = [flag for flag in example if flag not in given]
    if 0 < len(missing) < len(example):
        raise click.UsageError(f"The {name} bridge also needs --{' and --'.join(missing)}.")
    return {**example, **given}


def _draw(path: Path, title: str, found: "Survey") -> None:
    import numpy as np

    z, exact = found.quantiles, found.exact
    is_wide = z[0] > 0 and z[-1] > 30 * z[0]
    axis = np.log(z) if is_wide else z
    with figure(path, columns=3, title=title) as (density, cdf, error):
        edges = slice(None, None, 4)
        density.stairs(
            np.diff(found.sampled[edges]) / np.diff(axis[edges]), z[edges], fill=True, alpha=0.4, label="draws"
        )
        density.plot(z, np.gradient(exact, axis), "k", linewidth=1, label="exact")
        density.set(ylabel="density of the log" if is_wide else "density")
        cdf.plot(z, found.sampled, linewidth=4, alpha=0.4, label="draws")
        cdf.plot(z, exact, "k", linewidth=1, label="exact")
        cdf.set(ylabel="CDF")
        error.plot(z, found.sampled - exact, label="draws (with noise)")
        error.plot(z, found.levels - exact, label="sampler")
        error.set(ylabel="CDF less the exact one")
        for panel in (density, cdf, error):
            panel.set(xlabel="integral", xscale="log" if is_wide else "linear")
            panel.legend()
