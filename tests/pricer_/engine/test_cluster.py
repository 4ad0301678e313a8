"""A real scheduler and real worker processes, on loopback."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import pricer
from pricer.engine import cluster

distributed = pytest.importorskip("distributed")

MODEL, MARKET = pricer.Heston(0.05, 0.6, 0.05, 0.4, -0.5), pricer.Market(100, rate=0.02)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}


@contextmanager
def dask(*words):
    process = subprocess.Popen([sys.executable, "-m", "dask", *map(str, words), *LOOPBACK], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address):
    return dask("worker", address, "--nthreads", 1, "--no-nanny")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def scheduler(folder):
    card = folder / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", card) as process:
        until(lambda: card.exists() and card.read_text().endswith("}"))
        yield json.loads(card.read_text())["address"], process


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with ExitStack() as stack:
        address, _ = stack.enter_context(scheduler(tmp_path_factory.mktemp("dask")))
        stack.enter_context(worker(address))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(1, timeout=60)
        yield client


def average(on_block):
    """An Asian call that tells `on_block` how many blocks it has valued in this process."""

    class Average:
        blocks = 0

        def dates(self):
            return np.arange(1, 13) / 12

        def present_value(self, paths, market):
            self.blocks += 1
            on_block(self.blocks)
            return np.maximum(paths.spot.mean(axis=1) - 100, 0)

    return Average()


def fatal_to(process, folder):
    """Kills that worker at its third block. Until then the others dawdle, so that it is sure to get three."""
    pid, grave = process.pid, folder / "killed"

    def on_block(blocks):
        if os.getpid() != pid:
            time.sleep(0 if grave.exists() else 1)
        elif blocks == 3:
            grave.touch()
            os._exit(1)

    return on_block


@pytest.mark.parametrize(
    ("product", "keywords"),
    [
        (pricer.European(100, 1), {"greeks": True, "paths": 150_001}),
        (pricer.Formula("maximum(mean - 100, 0)", 1, dates=12), {"random": "pseudo", "paths": 30_000}),
        (pricer.Bermudan(100, 1, dates=4, type="put"), {"tolerance": 0.01}),
    ],
)
def test_a_price_has_the_same_bits(client, product, keywords):
    here, there = (pricer.price(product, MODEL, MARKET, **keywords, threads=1, executor=at) for at in (None, client))
    assert (there.price, there.stderr, there.paths, there.greeks) == (here.price, here.stderr, here.paths, here.greeks)


def test_simulated_paths_have_the_same_bits(client, run, tmp_path):
    command = "simulate heston --paths 20001 --format json --output"
    here = run(command, tmp_path / "here.npy", "--threads", 1).json
    there = run(command, tmp_path / "there.npy", "--scheduler", client.scheduler.address).json
    assert (tmp_path / "there.npy").read_bytes() == (tmp_path / "here.npy").read_bytes()
    assert there["results"] == here["results"]


def test_a_book_has_the_same_bits(client, run, tmp_path):
    rows = ["european,100,1,,", "barrier,100,1,4,130", "barrier,90,1,,120", "variance-swap,0.04,6M,2,"]
    (file := tmp_path / "trades.csv").write_text("\n".join(["product,strike,maturity,dates,upper", *rows]))
    for flags in ("--paths 20001", "--paths 1024 --greeks"):
        command = f"book --preset paper-V --format json {flags}"
        here, there = run(command, file).json, run(command, file, "--scheduler", client.scheduler.address).json
        assert (there["results"], there["total"]) == (here["results"], here["total"])


def test_a_killed_worker_changes_nothing(client, tmp_path):
    with worker(client.scheduler.address) as victim:
        client.wait_for_workers(2, timeout=60)
        there = pricer.price(average(fatal_to(victim, tmp_path)), MODEL, MARKET, paths=2**18, executor=client)
        assert victim.wait(timeout=10) == 1
    here = pricer.price(average(lambda blocks: None), MODEL, MARKET, paths=2**18, threads=1)
    assert (there.price, there.stderr) == (here.price, here.stderr)


@pytest.mark.parametrize("kind", [ValueError, TimeoutError])
def test_a_payoffs_error_reaches_the_caller(client, kind):
    def refuse(blocks):
        raise kind("no such fixing")

    with pytest.raises(kind, match="no such fixing"):
        pricer.price(average(refuse), MODEL, MARKET, executor=client)


def test_an_interrupt_leaves_no_task_behind(client, monkeypatch):
    def interrupt(future, client):
        raise KeyboardInterrupt

    monkeypatch.setattr(cluster, "_awaited", interrupt)
    with pytest.raises(KeyboardInterrupt) as kept:  # Its traceback keeps the futures alive, as a notebook would.
        pricer.price(pricer.European(100, 1), MODEL, MARKET, paths=10**10, executor=client)
    until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    assert kept.traceback


def test_a_cluster_with_no_worker_or_no_scheduler_is_an_error(run, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 1.0)
    monkeypatch.setattr(cluster, "_SECONDS_TO_RESTART", 2.0)
    with scheduler(tmp_path) as (address, process), distributed.Client(address, set_as_default=False) as client:
        result = run("heston --scheduler", address)
        assert result.status == 2 and f"has no workers. Start one: dask worker {address}" in result.err

        assert "Waiting up to 2 seconds" in result.err

        with worker(address) as only:
            client.wait_for_workers(1, timeout=60)
            with pytest.warns(match="lost all its workers"), pytest.raises(ValueError, match="has no workers"):
                pricer.price(average(fatal_to(only, tmp_path)), MODEL, MARKET, executor=client)

        process.kill()
        with pytest.raises(ValueError, match="does not answer"):
            pricer.price(pricer.European(100, 1), MODEL, MARKET, executor=client)


@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_that_starts_empty_gives_the_price(by_address):
    option = pricer.European(100, 1)
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as empty:
        empty.adapt(minimum=0, maximum=2, interval="100ms", wait_count=50)
        with cluster.connected(empty.scheduler_address) if by_address else empty.get_client() as client:
            there = pricer.price(option, MODEL, MARKET, executor=client)
    assert there.price == pricer.price(option, MODEL, MARKET).price


def test_a_worker_that_has_been_asked_for_is_given_longer(monkeypatch):
    class Queued(distributed.Worker):
        async def start_unsafe(self):
            await asyncio.sleep(3)
            return await super().start_unsafe()

    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 2.0)
    monkeypatch.setattr(cluster, "_SECONDS_TO_RESTART", 2.0)
    with distributed.LocalCluster(n_workers=0, worker_class=Queued, **LOCAL) as empty, empty.get_client() as client:
        empty.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        with pytest.warns(pricer.PricingWarning, match="Waiting up to 600 seconds"):
            assert pricer.price(pricer.European(100, 1), MODEL, MARKET, paths=64, executor=client).paths == 64


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_an_error(run, monkeypatch, listens):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = run("heston --scheduler", address)
    assert result.status == 2 and result.err.startswith(f"Error: Cannot reach a Dask scheduler at {address}")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r'In the checkout, run: pip install "\.\[dask\]"'), cluster.connected(""):
        pass
