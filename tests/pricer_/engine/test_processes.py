"""The kernels in other processes: on another CPU, with no writable cache, and from threads and forks."""

import json
import multiprocessing
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import pricer
from pricer.models.presets import PRESETS

MODEL, MARKET, _ = PRESETS["paper-V"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def start(*arguments, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *arguments], env=os.environ | environment, **pipes)


def one_price(seed):
    return pricer.price(pricer.European(100, 1), MODEL, MARKET, steps=3, seed=seed, threads=2).price


def test_two_processes_compile_at_once_for_a_cpu_without_avx(tmp_path):
    command = ("-m", "pricer", "heston", "--steps", "12", "--format", "json")
    environment = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    racing = [start(*command, **environment) for _ in range(2)]
    outputs = [process.communicate() for process in racing]
    outputs.append(start(*command, **environment).communicate())
    assert ["Compiling" in err for _, err in outputs] == [True, True, False]
    first, *others = (json.loads(out)["results"] for out, _ in outputs)
    assert others == [first, first]
    assert all(abs(row["price"] - row["reference"]) < 4 * row["stderr"] < 0.01 for row in first)


def test_the_step_vectorises_even_with_no_cache_to_write():
    script = (
        "import numba.core.caching, numpy as np, pricer\n"
        "def refuse(self): raise PermissionError\n"
        "numba.core.caching._CacheLocator.ensure_cache_path = refuse\n"
        "from pricer.schemes.heston.step import run_steps\n"
        "pricer.simulate(pricer.Heston(0.04, 1, 0.04, 0.5, 0), pricer.Market(1), [1], paths=32)\n"
        "print(run_steps.inspect_llvm(run_steps.signatures[0]))"
    )
    code, messages = start("-c", script).communicate()
    assert "Compiling" in messages
    for operation in (r"@llvm\.sqrt\.v\d+f32", r"fptosi <\d+ x float>", r"fpext <\d+ x float>", r"shl <\d+ x i32>"):
        assert re.search(operation.replace(" <", r"[ a-z]*<"), code)
    assert not re.search(r"call .*@(llvm\.)?exp", code)


def test_calls_from_a_users_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(one_price, range(8))) == list(map(one_price, range(8)))


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_from_forked_workers():
    expected = list(map(one_price, range(4)))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(one_price, range(4)).get(timeout=120) == expected


@posix_only
def test_ctrl_c_stops_a_long_run_cleanly():
    script = (
        "import signal, sys, threading, os, pricer.cli.main as cli\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "cli.main(['heston', '--paths', '64'])\n"
        f"threading.Timer(0.5, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()\n"
        "sys.exit(cli.main(['heston', '--paths', '1e11']))"
    )
    process = start("-c", script)
    _, messages = process.communicate(timeout=200)
    assert process.returncode == 130
    assert messages.strip().endswith("Interrupted.")
    assert "Traceback" not in messages


def test_help_loads_no_numba_and_pricing_no_torch():
    script = (
        "import sys, pricer.cli.main as cli\n"
        "for words in ([], *([name] for name in cli.cli.list_commands(None))): cli.main([*words, '--help'])\n"
        "assert 'numba' not in sys.modules\n"
        "assert cli.main(['heston']) == 0 and 'torch' not in sys.modules"
    )
    process = start("-c", script)
    _, messages = process.communicate()
    assert process.returncode == 0, messages


def test_start_up_counts_the_imports_before_a_command_begins():
    script = (
        "import sys, time, pricer.cli.main as cli\n"
        "find = cli._LazyGroup.get_command\n"
        "cli._LazyGroup.get_command = lambda *given: time.sleep(1.5) or find(*given)\n"
        "cli.main(['heston', '--format', 'json'])"
    )
    output, _ = start("-c", script).communicate()
    assert json.loads(output)["seconds_by_stage"]["start-up"] > 1.5
