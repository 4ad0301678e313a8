"""SABR on one thread: the cost of a step, the time to 3 bp, and the bias against the step.

Usage: python benchmarks/sabr.py [step | race | bias ...]
"""

import itertools
import math
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from timing import best_times, machine, print_table, seconds, unseen

import pricer
from pricer.models.presets import PRESETS
from pricer.models.smile import Smile

MONEYNESS = np.array([0.5, 1.0, 1.5])


class Case:
    """Puts at three strikes, and their errors in bp of volatility against finite differences."""

    def __init__(self, preset: str) -> None:
        self.model, self.market, maturity = PRESETS[preset]
        strikes, smile = self.market.spot * MONEYNESS, Smile(*PRESETS[preset])
        self.puts = pricer.European(strikes.tolist(), maturity, "put")
        self.exact = pricer.reference_price(self.puts, self.model, self.market)
        self.unit = smile.basis_point(smile.implied_vol(self.exact, strikes, -1), strikes)

    def price(self, cold: bool = False, **keywords: Any) -> pricer.Result:
        model = unseen(self.model) if cold else self.model
        return pricer.price(self.puts, model, self.market, threads=1, **keywords)

    def worst(self, result: pricer.Result) -> tuple[float, float]:
        """The error of largest size, and its standard error."""
        errors = (result.price - self.exact) / self.unit
        strike = np.argmax(np.abs(errors))
        return errors[strike], (result.stderr / self.unit)[strike]


def step() -> None:
    import pyfeng

    case, steps = Case("antonov-1"), 16
    model, maturity = case.model, case.puts.maturity
    peer = pyfeng.SabrMcChoiHuKwok2026(
        model.alpha, beta=model.beta, vov=model.nu, rho=model.rho, n_path=2**14, dt=maturity / steps, rn_seed=1
    )
    lognormal = replace(model, beta=1.0)
    run = {"steps": steps, "paths": 2**17, "random": "pseudo", "plain": True}
    runs = {
        "7L": (2**17, lambda: case.price(**run)),
        "7L at beta 1": (2**17, lambda: pricer.price(case.puts, lognormal, case.market, threads=1, **run)),
        "Our Euler": (2**17, lambda: case.price(scheme="euler", **run)),
        "PyFENG SabrMcChoiHuKwok2026": (2**14, lambda: peer.price(np.ones(1), 1.0, maturity)),
    }
    times = best_times({name: run for name, (_, run) in runs.items()}, rounds=5)
    each = {name: times[name] / (steps * paths) for name, (paths, _) in runs.items()}
    rows = [{"": name, "ns": f"{1e9 * time:.1f}", "Over 7L": f"{time / each['7L']:.2f}"} for name, time in each.items()]
    print_table("One step of a 16-step path under antonov-1, random numbers included, tables warm", rows)


def race() -> None:
    rows = []
    for preset in ("antonov-1", "antonov-6"):
        case, times = Case(preset), {}
        ladders = {"euler": (16, 64, 256), "7L": (4, 8, 16) if preset == "antonov-1" else (1, 2, 4)}
        for scheme, ladder in ladders.items():
            run = _setting_for_3bp(case, scheme, ladder)
            for name, cold in {"Our Euler": False}.items() if scheme == "euler" else _SEVEN_LEAGUE.items():
                times[name] = _least_time(case, cold, run)
                row = {"Case": preset, "Scheme": name, "Steps": f"{run['steps']:,}", "Paths": f"{run['paths']:,}"}
                rows.append(row | {"Time": seconds(times[name]), "Lead": f"{times['Our Euler'] / times[name]:.0f}x"})
    print_table("Time to a root mean square error of 3 bp at each of three strikes", rows)


_SEVEN_LEAGUE = {"7L, tables included": True, "7L, tables warm": False}


def _setting_for_3bp(case: Case, scheme: str, ladder: tuple[int, ...]) -> dict[str, Any]:
    """Steps for a bias of 2 bp, by a power law through biases large enough to measure. Paths for the rest."""
    biases = [abs(case.worst(case.price(scheme=scheme, steps=steps, paths=2**20))[0]) for steps in ladder]
    steps = math.ceil(math.exp(np.polyval(np.polyfit(np.log(biases), np.log(ladder), 1), math.log(2.0))))
    for power in itertools.count(12):
        run = {"scheme": scheme, "steps": steps, "paths": 2**power}
        if np.max(case.price(**run).stderr / case.unit) <= math.sqrt(3**2 - 2**2):
            break
    return run


def _least_time(case: Case, cold: bool, run: dict[str, Any]) -> float:
    """Of as many runs as fit in two seconds."""
    times = [case.price(cold, **run).seconds]
    while sum(times) < 2:
        times.append(case.price(cold, **run).seconds)
    return min(times)


def bias() -> None:
    rows = []
    for preset in ("antonov-1", "antonov-6", "antonov-9", "benchop-II"):
        case = Case(preset)
        row = {"Case": preset}
        for steps in (1, 2, 4, 8, 16, 32):
            row[str(steps)] = f"{case.worst(case.price(steps=steps, paths=2**21))[0]:+.1f}"
        result = case.price(paths=2**22)
        row["Default"] = "{:+.1f} ± {:.1f} ({})".format(*case.worst(result), result.steps)
        row["Euler, 256"] = f"{case.worst(case.price(scheme='euler', steps=256, paths=2**20))[0]:+.1f}"
        rows.append(row)
    print_table("7L's worst error in bp against the number of steps", rows)


def main() -> None:
    tables = {"step": step, "race": race, "bias": bias}
    print(machine())
    for name in sys.argv[1:] or tables:
        with warnings.catch_warnings(action="ignore", category=pricer.PricingWarning):  # Of too few steps.
            tables[name]()


if __name__ == "__main__":
    main()
