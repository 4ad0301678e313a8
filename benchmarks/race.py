"""Time to accuracy: how soon each library's root mean square error reaches 1 bp, set-up included, on one thread.

Usage: python benchmarks/race.py [--financepy PYTHON] [--figures FOLDER] [CASE ...]
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import peers
from ladder import Ladder, climb
from timing import machine, print_table, seconds, unseen

import pricer
from pricer.cli.printing.figure import figure
from pricer.models.presets import PRESETS
from pricer.models.smile import Smile

NOTE = pricer.Autocallable(2, dates=8, coupon=0.02, coupon_barrier=0.8, memory=True, knock_in=0.7)
CASES = {
    "Set III": ("paper-III", pricer.European(100.0, 1)),
    "Set V": ("paper-V", pricer.European(100.0, 1)),
    "Andersen I": ("andersen-I", pricer.European(100.0, 10)),
    "DAX": ("dax", pricer.European(100.0, 1)),
    "Asian": ("paper-V", pricer.Asian(100.0, 1, dates=12)),
    "Autocallable": ("paper-V", NOTE),
    "SABR": ("antonov-1", pricer.European(1.0, 10)),
}
OURS = {"7L": "7L", "qe": "Our QE", "euler": "Our Euler"}
METHODS = ("7L", "Our QE", "Our Euler", "PyFENG Poisson", "PyFENG QE", "PyFENG SABR")
METHODS += ("QuantLib Sobol", "QuantLib pseudo", "FinancePy QE", "NumPy Euler")
_STEPS_A_DATE = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)


class Race:
    def __init__(self, name: str, financepy: peers.FinancePy | None = None) -> None:
        preset, self.product = CASES[name]
        self.case = PRESETS[preset]._replace(maturity=self.product.maturity)
        self.financepy, self.dates = financepy, len(self.product.dates())
        model, market, _ = self.case
        if isinstance(self.product, pricer.European):
            self.exact, smile = pricer.reference_price(self.product, model, market), Smile(*self.case)
            self.unit = smile.basis_point(smile.implied_vol(self.exact, market.spot, 1), market.spot)
        else:  # No formula: a long run stands in, and 1 bp is added to both the initial and the long-run volatility.
            self.exact = pricer.price(self.product, model, market, paths=2**24, seed=1).price
            greeks = pricer.price(self.product, model, market, greeks=True).greeks
            self.unit = 1e-4 * abs(greeks["vega"].value + 2 * math.sqrt(model.theta) * greeks["d_theta"].value)
        self.bias = cache(self._bias)

    def best(self) -> dict[str, Ladder]:
        """Each method at its quickest setting."""
        ladders = sorted(self._ladders(), key=lambda ladder: -ladder.time_to_1bp)
        return {ladder.name: ladder for ladder in ladders}

    def _bias(self, scheme: str, steps: int | None) -> float:
        """A scheme's bias is the same in every library, so our kernels measure it, where the peers would take hours."""
        paths = 2**22 if (steps or 1) <= 32 else 2**20
        result = pricer.price(self.product, *self.case[:2], scheme=scheme, steps=steps, paths=paths)
        return math.sqrt(max((result.price - self.exact) ** 2 - result.stderr**2, 0.0)) / self.unit

    def step_counts(self, scheme: str) -> list[int]:
        """The two fewest that are both within 0.9 bp. One alone might owe it to a bias that changes its sign there."""
        counts = [self.dates * n for n in _STEPS_A_DATE if self.dates * n <= 1024]
        fine = (pair for pair in itertools.pairwise(counts) if all(self.bias(scheme, n) < 0.9 for n in pair))
        return list(next(fine, []))

    def _ladders(self) -> Iterator[Ladder]:
        is_sabr = isinstance(self.case.model, pricer.SABR)
        yield self.ours("7L", None)
        for steps in self.step_counts("euler"):
            yield self.ours("euler", steps)
            if not is_sabr and self.dates == 1:
                yield self.peer("NumPy Euler", steps, "euler", peers.plain_numpy(self.product, self.case, steps))
        if is_sabr:
            price = peers.pyfeng_price("SabrMcChoiHuKwok2026", self.product, self.case, 10)
            yield climb(Ladder("PyFENG SABR", "10 steps, bias waived", 0.0), price, self.unit)
            return
        yield from self._poisson()
        for steps in self.step_counts("qe"):
            yield self.ours("qe", steps)
            yield self.peer(
                "PyFENG QE", steps, "qe", peers.pyfeng_price("HestonMcAndersen2008", self.product, self.case, steps)
            )
            if self.product is not NOTE:  # Neither library has an engine for it.
                yield from self._quantlib(steps)
                if self.financepy:
                    yield self.peer("FinancePy QE", steps, "qe", self.financepy.pricer(self.product, self.case, steps))

    def priced(self, scheme: str, steps: int | None, **keywords: Any) -> pricer.Result:
        model, market, _ = self.case
        return pricer.price(self.product, unseen(model), market, scheme=scheme, steps=steps, threads=1, **keywords)

    def ours(self, scheme: str, steps: int | None, **keywords: Any) -> Ladder:
        def price(paths: int, seed: int) -> float:
            return self.priced(scheme, steps, paths=paths, seed=seed, **keywords).price

        ladder = Ladder(OURS[scheme], _steps(self.priced(scheme, steps, paths=64).steps), self.bias(scheme, steps))
        return climb(ladder, price, self.unit, sobol="random" not in keywords)

    def peer(self, name: str, steps: int, scheme: str, price: peers.Pricer, **more: Any) -> Ladder:
        return climb(Ladder(name, _steps(steps), self.bias(scheme, steps)), price, self.unit, **more)

    def _quantlib(self, steps: int) -> Iterator[Ladder]:
        limit = pricer.price(self.product, *self.case[:2], scheme="qe", steps=steps, paths=2**21).price
        for options in ({}, {"controlVariate": True}) if self.dates > 1 else ({},):
            pseudo = peers.quantlib(self.product, self.case, steps, False, antitheticVariate=True, **options)
            yield self.peer("QuantLib pseudo", steps, "qe", pseudo)
            sobol = peers.quantlib(self.product, self.case, steps, True, **options)
            yield self.peer("QuantLib Sobol", steps, "qe", sobol, sobol=True, limit=limit)

    def _poisson(self) -> Iterator[Ladder]:
        """From date to date, with more terms of its gamma series until its own bias is small enough."""
        for terms in (0, 1, 2, 4, 8):
            price = peers.pyfeng_price("HestonMcChoiKwok2023PoisGe", self.product, self.case, self.dates, kk=terms)
            errors = np.array([price(2**17 // self.dates, seed) - self.exact for seed in range(32)]) / self.unit
            bias = math.sqrt(max(errors.mean() ** 2 - 4 * errors.var(ddof=1) / errors.size, 0.0))
            if bias < 0.9:
                yield climb(Ladder("PyFENG Poisson", f"{_steps(self.dates)}, {terms} terms", bias), price, self.unit)
            if bias < 0.3:
                return


def _steps(count: int) -> str:
    return f"{count} step{'s' * (count > 1)}"


def report(results: dict[str, dict[str, Ladder]]) -> None:
    def cell(ladder: Ladder | None) -> str:
        return f"{'' if ladder.is_measured else '~'}{seconds(ladder.time_to_1bp)} ({ladder.setting})" if ladder else "-"

    def lead(best: dict[str, Ladder]) -> str:
        theirs = min(ladder.time_to_1bp for name, ladder in best.items() if name not in OURS.values())
        return f"{theirs / best['7L'].time_to_1bp:.1f}x"

    rows = [{"": name} | {case: cell(best.get(name)) for case, best in results.items()} for name in METHODS]
    rows.append({"": "7L's lead over the best other library"} | {case: lead(best) for case, best in results.items()})
    print_table("Time to an error of 1 bp (~ is extrapolated)", rows)


def draw(path: Path, results: dict[str, dict[str, Ladder]]) -> None:
    with figure(path, rows=-(-len(results) // 2), columns=2) as axes:
        for axis, (case, best) in zip(axes, results.items(), strict=False):
            for name, ladder in best.items():
                style = {"color": f"C{(METHODS.index(name) + 3) % 10}", "linewidth": 3 if name == "7L" else 1.3}
                axis.loglog(ladder.seconds, ladder.errors, marker=".", label=name, **style)
                if not ladder.is_measured:
                    axis.loglog([ladder.seconds[-1], ladder.time_to_1bp], [ladder.errors[-1], 1], ":", **style)
            axis.axhline(1, color="black", linewidth=0.8)
            axis.set(title=case, xlabel="seconds, set-up included", ylabel="RMS error, bp", ylim=(0.4, 300))
            axis.legend(
                *zip(*sorted(zip(*axis.get_legend_handles_labels(), strict=True), key=_rank), strict=True), fontsize=8
            )
        for axis in axes[len(results) :]:
            axis.remove()


def _rank(entry: tuple[Any, str]) -> int:
    return METHODS.index(entry[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--financepy", metavar="PYTHON", help="an interpreter that has FinancePy")
    parser.add_argument("--figures", type=Path, metavar="FOLDER", help="where to draw error against time")
    arguments = parser.parse_args()
    financepy = peers.FinancePy(arguments.financepy) if arguments.financepy else None
    print(machine() + (f", FinancePy {financepy.version}" if financepy else ""))
    with warnings.catch_warnings(action="ignore"):
        results = {name: Race(name, financepy).best() for name in arguments.cases or CASES}
    report(results)
    if arguments.figures:
        draw(arguments.figures / "race_all.png", results)
        draw(arguments.figures / "race.png", {name: results[name] for name in ("Set V", "Andersen I")})


if __name__ == "__main__":
    main()
