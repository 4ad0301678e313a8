"""Reruns the experiments of Perotti and Grzelak, and prints the tables of docs/paper.md.

python benchmarks/paper.py                          every experiment, on the stored networks
python benchmarks/paper.py abm heat-map             only these
python benchmarks/paper.py --figures docs/figures   draw the figures too
python benchmarks/paper.py --retrain                first train the paper's four networks again
"""

from pathlib import Path

import click
import paper_bridges
import paper_heston
import paper_method
from timing import machine

from samplers.support.atomic import replacing
from samplers.training.presets import PRESETS, train_preset

EXPERIMENTS = {
    "chi-square": paper_method.chi_square,
    "test-split": paper_method.test_split,
    "fitting": paper_method.fitting,
    "abm": paper_bridges.abm,
    "heat-map": paper_bridges.heat_map,
    "gbm": paper_bridges.gbm,
    "squared-vol": paper_bridges.squared_vol,
    "cir": paper_bridges.cir,
    "heston": paper_heston.heston,
}


@click.command(help="Rerun the paper's experiments: those named, or else all.")
@click.argument("experiments", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
@click.option("--figures", type=click.Path(exists=True, file_okay=False, path_type=Path), help="Draw in this folder.")
@click.option("--retrain", is_flag=True, help="Replace the stored networks first. Takes about 20 minutes.")
def main(experiments: tuple[str, ...], figures: Path | None, retrain: bool) -> None:
    print(machine())
    if retrain:
        for name in PRESETS:
            train_preset(name, paper_bridges.weights(name))
    for name in experiments or EXPERIMENTS:
        plot = figures and figures / f"paper-{name}.png"
        EXPERIMENTS[name](plot)
        if plot and plot.exists():
            _shrink(plot)


def _shrink(plot: Path) -> None:
    """A palette makes the file a third of the size."""
    from PIL import Image

    with replacing(plot) as draft, Image.open(plot) as image:
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(draft, optimize=True)


if __name__ == "__main__":
    main()
