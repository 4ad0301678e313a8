"""SABR on one thread: the cost of a step, the time to 3 bp, the time against a release, and the bias against the step.

Usage: python benchmarks/sabr.py [step | race | long-race | bias ...] [--release PYTHON]

PYTHON is that of a venv with an earlier release. `long-race` takes minutes, nearly all of them Euler's.
"""

import argparse
import itertools
import math
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sabr_law
from timing import best_times, machine, print_table, seconds, unseen

import pricer
from pricer.models.presets import PRESETS
from pricer.models.smile import Smile

MONEYNESS = np.array([0.5, 1.0, 1.5])
_CASES = ("antonov-1", "antonov-6", "antonov-9", "benchop-II")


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


def race(preset: str) -> None:
    case, times, rows = Case(preset), {}, []
    for scheme, steps in {"euler": _euler_steps(case), "7L": _seven_league_steps(case)}.items():
        run = _setting_for_3bp(case, scheme, steps)
        for name, cold in {"Our Euler": False}.items() if scheme == "euler" else _SEVEN_LEAGUE.items():
            times[name] = _least_time(case, cold, run)
            row = {"Case": preset, "Scheme": name, "Steps": f"{run['steps']:,}", "Paths": f"{run['paths']:,}"}
            rows.append(row | {"Time": seconds(times[name]), "Lead": f"{times['Our Euler'] / times[name]:.0f}x"})
    print_table("Time to a root mean square error of 3 bp at each of three strikes", rows)


_SEVEN_LEAGUE = {"7L, tables included": True, "7L, tables warm": False}


def _euler_steps(case: Case) -> int:
    """For a bias of 2 bp, by a power law through biases large enough to measure."""
    ladder = (16, 64, 256)
    biases = [abs(case.worst(case.price(scheme="euler", steps=steps, paths=2**20))[0]) for steps in ladder]
    return math.ceil(math.exp(np.polyval(np.polyfit(np.log(biases), np.log(ladder), 1), math.log(2.0))))


def _seven_league_steps(case: Case) -> int:
    """The fewest with a bias within 2 bp."""
    smile = sabr_law.Smile(case.model, case.market.spot, case.puts.maturity, MONEYNESS)
    return next(steps for steps in itertools.count(1) if np.abs(smile.bias(steps)).max() <= 2)


def _setting_for_3bp(case: Case, scheme: str, steps: int) -> dict[str, Any]:
    """Paths for the rest of the error, after a bias of 2 bp."""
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


_DEFAULT_PRICE = """
import sys, time
import pricer

alpha, beta, rho, nu, forward, maturity = map(float, sys.argv[1:])
puts, times = pricer.European([0.5 * forward, forward, 1.5 * forward], maturity, "put"), []
pricer.price(puts, pricer.SABR(alpha, 0.75, rho, nu), pricer.Market.from_forward(forward), paths=1024, threads=1)
while sum(times) < 2:
    model = pricer.SABR(alpha, beta + 1e-10 * len(times), rho, nu * (1 + 2e-7 * len(times)))  # No table is cached.
    start = time.perf_counter()
    result = pricer.price(puts, model, pricer.Market.from_forward(forward), paths=2**17, threads=1)
    times.append(time.perf_counter() - start)
print(result.steps, min(times))
"""


def release(python: str) -> None:
    rows = []
    for preset in _CASES:
        model, market, maturity = PRESETS[preset]
        numbers = [str(number) for number in (model.alpha, model.beta, model.rho, model.nu, market.spot, maturity)]
        # -I keeps this checkout off the release's path.
        (old_steps, old), (steps, new) = (
            subprocess.check_output([*command, "-c", _DEFAULT_PRICE, *numbers], text=True).split()
            for command in ([python, "-I"], [sys.executable])
        )
        row = {"Case": preset, "Release's steps": old_steps, "Release's time": seconds(float(old))}
        rows.append(row | {"Steps": steps, "Time": seconds(float(new)), "Lead": f"{float(old) / float(new):.1f}x"})
    print_table("The default ten-year price on 131,072 paths, tables included", rows)


def bias() -> None:
    rows = []
    for preset in _CASES:
        model, market, maturity = PRESETS[preset]
        smile, default = (
            sabr_law.Smile(model, market.spot, maturity),
            model.schemes()["7L"].default_steps(*PRESETS[preset]),
        )
        smile.refine()
        row = {"Case": preset} | {
            str(steps): f"{max(smile.bias(steps), key=abs):+.1f}" for steps in (4, 10, 16, 32, 64)
        }
        row["Default"] = f"{max(smile.bias(default), key=abs):+.1f} ({default})"
        row["Absorbed"] = f"{sabr_law.law(smile.model, default, smile.strikes)[1]:.4f}"
        row["Exactly"] = f"{sabr_law.absorbed(smile.model):.4f}"
        rows.append(row)
    print_table("7L's worst bias in bp against the number of steps, and the chance of absorption", rows)


def main() -> None:
    tables = {"step": step, "race": partial(race, "antonov-6"), "long-race": partial(race, "antonov-1"), "bias": bias}
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", metavar=" | ".join(tables))
    parser.add_argument("--release", metavar="PYTHON")
    arguments = parser.parse_args()
    print(machine())
    if arguments.release:
        release(arguments.release)
    for name in arguments.tables or tables:
        with warnings.catch_warnings(action="ignore", category=pricer.PricingWarning):  # Of too few steps.
            tables[name]()


if __name__ == "__main__":
    main()
