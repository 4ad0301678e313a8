"""Prints every table in the docs, each script in a process of its own, with the numerical libraries on one thread.

Usage: python benchmarks/everything.py [--financepy PYTHON] [--release PYTHON] [SCRIPT ...]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

SCRIPTS = ("steps", "race", "gains", "accuracy", "sabr", "sabr_steps")
SCRIPTS += ("bridges", "paper", "barrier_bias", "knock_in", "calibration", "book", "greeks")
SCRIPTS += ("slv", "slv_accuracy", "several", "several_bias", "several_watching", "release")
PEERS = {"financepy": ("steps", "race"), "release": ("release", "sabr", "greeks")}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", metavar="SCRIPT", help=", ".join(SCRIPTS))
    parser.add_argument("--financepy", metavar="PYTHON", help="an interpreter that has FinancePy")
    parser.add_argument("--release", metavar="PYTHON", help="an interpreter that has release 0.1.0")
    arguments = parser.parse_args()
    if unknown := set(arguments.scripts) - set(SCRIPTS):
        parser.error(f"no such script: {', '.join(unknown)}")
    for name in arguments.scripts or SCRIPTS:
        print(f"\n## {name}\n", flush=True)
        pythons = {peer: getattr(arguments, peer) for peer, scripts in PEERS.items() if name in scripts}
        flags = [f"--{peer}={python}" for peer, python in pythons.items() if python]
        if name == "release" and not flags:
            print("It needs --release.")
            continue
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run([sys.executable, script, *flags], env=os.environ | ONE_THREAD, check=True)


if __name__ == "__main__":
    main()
