import csv
import subprocess
import sys

import psutil
import pytest

from bci_stream.recordings.simulated import simulate
from bci_stream.study.sweep import parse_bands
from tests.helpers import CLASSES, CLI, finished, invoke, only, save_fif, wait_until


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The command without its output, and the table that one process gives."""
    folder = tmp_path_factory.mktemp("people")
    files = [
        save_fif(only(simulate(16, seed, strength=1.5), "FC3", "C3", "C4"), folder / f"P{seed}" / "a_raw.fif")
        for seed in (1, 2)
    ]
    words = [
        "sweep",
        *map(str, files),
        "--classes",
        CLASSES,
        "--edges",
        "10:38:7",
        "--bands",
        "0.5-3",
        "--features",
        "fft,ar+deltas",
    ]
    invoke(*words, "--jobs", 1, "-o", folder / "one.csv", "--report", folder / "maps.html")
    return words, folder / "one.csv"


def journal_lines(path):
    journal = path.with_name(path.name + ".journal")
    return journal.read_text().count("\n") if journal.exists() else 0


def test_bands():
    assert parse_bands("8-13", "1:2:0.5") == ((8, 13), (1, 1), (1, 1.5), (1, 2), (1.5, 1.5), (1.5, 2), (2, 2))


def test_the_map_peaks_where_the_effect_is(study):
    with study[1].open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * 3 * (15 + 1 + 1)

    def mean(electrode, low, high):
        cells = [r for r in rows if (r["electrode"], float(r["low_hz"]), float(r["high_hz"])) == (electrode, low, high)]
        return sum(float(cell["accuracy"]) for cell in cells) / len(cells)

    assert mean("C3", 10, 24) > max(mean("C3", 31, 38), mean("C3", 0.5, 3), mean("C4", 31, 38)) + 0.1
    assert study[1].with_name("maps.html").read_text("utf-8").count("data:image/png") == 6


def test_a_killed_sweep_resumes_to_the_same_table(study, tmp_path):
    words, out = [*study[0], "--jobs", "2", "-o", str(tmp_path / "s.csv")], tmp_path / "s.csv"
    with subprocess.Popen([*CLI, *words], stderr=subprocess.DEVNULL) as sweep:
        wait_until(lambda: journal_lines(out) >= 3)
        sweep.kill()
    with out.with_name("s.csv.journal").open("a") as journal:
        journal.write('\n{"cut sho')
    assert "Resuming" in finished(*words).stderr
    assert out.read_bytes() == study[1].read_bytes()
    assert journal_lines(out) == 0


LIKE_WINDOWS = """
import os, time
from bci_stream.study.runners import on_cores

def idle(_):
    frozen = os.getppid()
    os.getppid = lambda: frozen  # there, a parent's ID outlives it
    print(os.getpid(), flush=True)
    time.sleep(600)

list(on_cores(2, idle, [1, 2]))
"""


def test_the_workers_of_a_killed_sweep_end():
    def has_ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with subprocess.Popen([sys.executable, "-c", LIKE_WINDOWS], stdout=subprocess.PIPE) as sweep:
        workers = [psutil.Process(int(sweep.stdout.readline())) for _ in range(2)]
        sweep.kill()
    wait_until(lambda: all(map(has_ended, workers)))


WORKER = """
import asyncio, sys
from distributed import Worker
async def serve():
    async with Worker(sys.argv[1], nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as worker:
        await worker.finished()
asyncio.run(serve())
"""


def test_a_cluster_that_loses_a_worker_gives_the_same_table(study, tmp_path, processes):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        workers = [
            processes.start(
                "-c", WORKER, cluster.scheduler_address, program=[sys.executable], stderr=subprocess.DEVNULL
            )
            for _ in range(2)
        ]
        wait_until(lambda: len(cluster.scheduler.workers) == 2)
        sweep = processes.start(
            *study[0], "--scheduler", cluster.scheduler_address, "--jobs", 1, "--json", "-o", tmp_path / "s.csv"
        )
        wait_until(lambda: journal_lines(tmp_path / "s.csv") >= 3)
        assert all(worker.processing for worker in cluster.scheduler.workers.values())
        workers[0].kill()
        assert len(sweep.outcome()[0]) == 102
    assert (tmp_path / "s.csv").read_bytes() == study[1].read_bytes()
