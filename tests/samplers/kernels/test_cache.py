"""A small package of kernels, edited between runs in fresh processes."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numba import typeof

import samplers
from samplers.kernels.fingerprint import _source_digest, fingerprint

FILES = {
    "constants.py": """
import numpy as np
from typing import NamedTuple
IMPORTED = 1.0
ATTRIBUTE = 10.0
NESTED = 0.0
DEFAULT = 0.0
FITTED = 100.0
TABLE = np.zeros(2000)
class Pair(NamedTuple):
    left: float; right: float
""",
    "deep.py": """
from samplers.kernels.compiled import inline
@inline
def zero(): return 0.0
""",
    "parts.py": """
import constants, deep
from constants import DEFAULT, IMPORTED, NESTED, TABLE
from samplers.kernels.compiled import inline
def fitted(coefficients, callee):
    @inline
    def line(x): return coefficients[0] * x + callee()
    return line
line = fitted((constants.FITTED,), deep.zero)
@inline
def part(x, extra=DEFAULT):
    def nested(): return NESTED
    return IMPORTED + line(x) + TABLE[1000] + nested() + extra
""",
    "kernels.py": """
import constants, parts
from samplers.kernels.compiled import kernel
@kernel
def total(pair): return parts.part(pair.left) + constants.ATTRIBUTE
""",
}
MAIN = """
from constants import Pair
from kernels import total
print(total(Pair(left=1.0, right=2.0)), len(total.stats.cache_hits))
"""


class Package:
    def __init__(self, folder):
        self.folder = folder
        for name, text in FILES.items():
            (folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def run(self, first=""):
        """The kernel's value, and whether it came from the cache."""
        paths = {"PYTHONPATH": Path(samplers.__file__).parent.parent, "NUMBA_CACHE_DIR": self.folder / "cache"}
        command = [sys.executable, "-B", "-c", f"{first}\n{MAIN}"]
        result = subprocess.run(command, cwd=self.folder, env=os.environ | paths, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        value, hits = result.stdout.split()
        return float(value), hits == "1"

    def fingerprint(self):
        _source_digest.cache_clear()
        try:
            pair = importlib.import_module("constants").Pair(1.0, 2.0)
            return fingerprint((typeof(pair),), importlib.import_module("kernels").total)
        finally:
            for name in FILES:
                sys.modules.pop(name.removesuffix(".py"), None)


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    made = Package(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return made


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        *(("constants.py", f"{name} = ", f"{name} = 1e-13 + ") for name in ("IMPORTED", "ATTRIBUTE", "NESTED")),
        *(("constants.py", f"{name} = ", f"{name} = 1e-13 + ") for name in ("DEFAULT", "FITTED")),
        ("constants.py", "np.zeros(2000)", "np.eye(2000)[1000]"),
        ("constants.py", "left: float; right: float", "right: float; left: float"),
        ("deep.py", "0.0", "1.0"),
        ("parts.py", "* x", "/ x"),
        ("kernels.py", "pair.left", "pair.right"),
    ],
)
def test_the_fingerprint_follows_all_that_a_kernel_reads(package, name, old, new):
    before = package.fingerprint()
    package.edit("constants.py", "import numpy", "UNREAD = 1\nimport numpy")
    os.utime(package.folder / name, (0, 0))
    assert package.fingerprint() == before
    package.edit(name, old, new)
    assert package.fingerprint() != before


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_failed_write_or_a_damaged_file_never_serves_old_code(package):
    assert package.run() == (111, False)
    package.edit("constants.py", "IMPORTED = 1.0", "IMPORTED = 2.0")
    assert package.run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))") == (112, False)
    assert package.run() == (112, False)
    assert package.run() == (112, True)
    (entry,) = (file for file in (package.folder / "cache").rglob("*") if file.is_file())
    entry.write_bytes(entry.read_bytes().replace(b"ELF", b"FLE")[:-1])
    assert package.run() == (112, False)
    assert package.run("import samplers.kernels.cache as cache; cache._NEWEST_NUMBA_TRIED = (0, 1)") == (112, True)


def test_a_constant_set_for_a_while_does_not_reach_later_runs(package):
    first = """
import parts
parts.IMPORTED = 5.0
from kernels import total
from constants import Pair
total(Pair(1.0, 2))
parts.IMPORTED = 1.0
"""
    package.run(first)
    assert package.run() == (111, False)


@pytest.mark.parametrize(
    "change",
    [
        "del caching.CompileResultCacheImpl",
        "caching.NullCache.load_overload = lambda self, sig, context, more=None: None",
        "del caching.CompileResultCacheImpl.rebuild, caching.CompileResultCacheImpl.reduce",
        "saved = compiler.Compiler, cpu.CPUTargetOptions, event.register\n"
        "del compiler.Compiler, cpu.CPUTargetOptions\n"
        "event.register = lambda kind, listener: event._guard_kind('numba:gone')\n"
        "import samplers.kernels.compiled\n"
        "compiler.Compiler, cpu.CPUTargetOptions, event.register = saved",
    ],
)
def test_kernels_stay_right_when_numba_changes(package, change):
    first = f"from numba.core import caching, compiler, cpu, event\n{change}"
    assert package.run(first) == (111, False)
    package.edit("deep.py", "0.0", "1.0")
    assert package.run(first) == (112, False)
