"""Where the speed comes from, one ingredient at a time, and the Asian against QuantLib. One thread.

Usage: python benchmarks/gains.py
"""

import numpy as np
import peers
from race import Race
from timing import best_time, machine, print_table, seconds

import pricer

PLAIN, PSEUDO = {"random": "pseudo", "plain": True}, {"random": "pseudo"}


def ingredients() -> None:
    columns = {}
    for name in ("Set V", "DAX"):
        race = Race(name)
        euler, qe = (race.step_counts(scheme)[:1] for scheme in ("euler", "qe"))
        ladders = {
            "NumPy Euler": [race.peer("", n, "euler", peers.plain_numpy(race.product, race.case, n)) for n in euler],
            "Compiled": [race.ours("euler", n, **PLAIN) for n in euler],
            "QE in place of Euler": [race.ours("qe", n, **PLAIN) for n in qe],
            "7L in place of QE": [race.ours("7L", None, **PLAIN)],
            "With conditioning and the forward as a control": [race.ours("7L", None, **PSEUDO)],
            "With Sobol points": [race.ours("7L", None)],
        }
        columns[name] = {label: seconds(found[0].time_to_1bp) if found else "-" for label, found in ladders.items()}
        fourier = best_time(lambda race=race: pricer.reference_price(race.product, *race.case[:2]))
        columns[name]["Fourier, to 1e-10"] = seconds(fourier)
    rows = [{"": label} | {name: column[label] for name, column in columns.items()} for label in columns["DAX"]]
    print_table("Time to 1 bp at the money, adding one ingredient a row", rows)


def asian() -> None:
    """QuantLib takes one step a fixing, whatever its bias, with antithetic paths and its geometric control."""
    race, paths = Race("Asian"), 2048
    peer = peers.quantlib(race.product, race.case, 12, sobol=False, antitheticVariate=True, controlVariate=True)
    variance = np.var([peer(paths, seed) for seed in range(100)], ddof=1) * paths
    set_up, long = (best_time(lambda count=count: peer(count, 1), 3) for count in (2, 16 * paths))
    rows = []
    for target in (1e-3, 3e-4, 1e-4):
        ours = best_time(lambda target=target: race.priced("7L", None, tolerance=target))
        theirs = set_up + (long - set_up) / (16 * paths) * variance / target**2
        row = {"Standard error": f"{target:.0e}", "bp": f"{target / race.unit:.2f}", "7L": seconds(ours)}
        rows.append(row | {"QuantLib (extrapolated)": seconds(theirs), "Ratio": f"{theirs / ours:.0f}"})
    print_table("A monthly one-year arithmetic Asian under set V, set-up included", rows)


def main() -> None:
    print(machine())
    ingredients()
    asian()


if __name__ == "__main__":
    main()
