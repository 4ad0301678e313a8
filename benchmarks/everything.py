"""Prints every table in the docs, each script in a process of its own, with the numerical libraries on one thread.

Usage: python benchmarks/everything.py [--financepy PYTHON] [SCRIPT ...]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

SCRIPTS = ("steps", "race", "gains", "accuracy", "sabr", "sabr_steps")
SCRIPTS += ("bridges", "paper", "barrier_bias", "knock_in", "calibration", "book", "slv")
SCRIPTS += ("several", "several_bias", "several_watching")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", metavar="SCRIPT", help=", ".join(SCRIPTS))
    parser.add_argument("--financepy", metavar="PYTHON", help="an interpreter that has FinancePy")
    arguments = parser.parse_args()
    if unknown := set(arguments.scripts) - set(SCRIPTS):
        parser.error(f"no such script: {', '.join(unknown)}")
    for name in arguments.scripts or SCRIPTS:
        print(f"\n## {name}\n", flush=True)
        flags = ["--financepy", arguments.financepy] if arguments.financepy and name in ("steps", "race") else []
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run([sys.executable, script, *flags], env=os.environ | ONE_THREAD, check=True)


if __name__ == "__main__":
    main()
