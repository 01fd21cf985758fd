"""Processor time, memory, throughput and start-up, on simulated signals.

python tools/benchmark_load.py [wide] [decode] [start] [train] [rest] [hour] [xdf] [sweep]
"""

import subprocess
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
import psutil
from common import CLI, arguments, bci_stream, markdown, quick_model, simulated_cap, stay_local

import bci_stream as library
from bci_stream import Recording
from bci_stream.live import lsl
from bci_stream.live.playback.feeds import RecordingFeed, eeg_header
from bci_stream.live.playback.player import Player
from bci_stream.recordings.xdf.stream_header import text_header
from bci_stream.recordings.xdf.writer import XdfWriter

Rows = Iterator[tuple[str, str]]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
CLASSES = ("--classes", "extension,flexion")


def save(recording: Recording, path: Path, repeats: int = 1) -> Path:
    info = mne.create_info(list(recording.channels), recording.rate, "eeg")
    raw = mne.io.RawArray(np.tile(recording.samples().T * 1e-6, repeats), info, verbose="error")
    raw.set_annotations(mne.Annotations([m.time_s for m in recording.markers], 0, [m.name for m in recording.markers]))
    path.parent.mkdir(exist_ok=True)
    raw.save(path, verbose="error")
    return path


def timed(*words: object) -> float:
    started = time.perf_counter()
    bci_stream(*words)
    return time.perf_counter() - started


def time_and_peak(*words: object) -> tuple[float, float]:
    started = time.perf_counter()
    peak = 0
    with psutil.Popen([*CLI, *map(str, words)], **QUIET) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - started, peak / 2**20


def wide(folder: Path) -> Rows:
    model = quick_model(folder / "wide.npz", 256, 2000)
    player = Player(RecordingFeed("Amp", [simulated_cap(256, 2000, 7, seed=2)], loop=True))
    player.start()
    with psutil.Popen([*CLI, "run", str(model), "--headless"], **QUIET) as process:
        while player.sent < 10 * 2000:
            time.sleep(0.1)
        before = process.memory_info().rss / 2**20
        share = process.cpu_percent(30)
        after = process.memory_info().rss / 2**20
        process.terminate()
    player.stop()
    yield (
        "`run --headless`, 256 channels at 2 kHz",
        f"{share:.1f} % of one core; {before:.0f} MB, and {after:.0f} MB 30 s later",
    )


def decode(folder: Path) -> Rows:
    model = quick_model(folder / "decode.npz", 64, 160)
    recording = simulated_cap(64, 160, 33, seed=2)
    files = [
        save(recording.crop(0, 320), folder / "tiny_raw.fif"),
        *(save(recording, folder / f"x{n}_raw.fif", n) for n in (1, 10)),
    ]
    (start_s, _), (short_s, short_mb), (long_s, long_mb) = (
        min(time_and_peak("decode", model, f) for _ in range(2)) for f in files
    )
    yield (
        "`decode`, 64 channels at 160 Hz, after start-up",
        f"{10 * recording.duration_s / (long_s - start_s):.0f} × real time",
    )
    ratio = (long_s - start_s) / (short_s - start_s)
    yield "`decode`, an hour against six minutes", f"{ratio:.1f} × the time; {long_mb:.0f} MB against {short_mb:.0f} MB"


def start(folder: Path) -> Rows:
    yield "`--help`", f"{np.median([timed('--help') for _ in range(7)]):.2f} s"
    model = quick_model(folder / "start.npz", 64, 160)
    waits = []
    for attempt in range(5):
        outlet = lsl.open_outlet(eeg_header(f"Amp{attempt}", simulated_cap(64, 160, 1, 2)))
        started = time.perf_counter()
        with subprocess.Popen([*CLI, "run", str(model), "--headless", "--stream", f"Amp{attempt}"], **QUIET) as process:
            assert outlet.wait_for_consumers(30)
            waits.append(time.perf_counter() - started)
            process.terminate()
    yield "`run`, until it is connected", f"{np.median(waits):.2f} s"


def train(folder: Path) -> Rows:
    files = [save(simulated_cap(64, 160, 11, seed), folder / f"run{seed}_raw.fif") for seed in range(3)]
    yield (
        "`train`, three 2-minute runs of 64 channels",
        f"{timed('train', *files, *CLASSES, '-o', folder / 'm.npz'):.1f} s",
    )


def rest(folder: Path) -> Rows:
    """The window has its libraries loaded before the rest ends; a command loads them first."""
    file = save(simulated_cap(64, 500, 4, seed=2).crop(0, 30 * 500), folder / "rest_raw.fif")
    old = quick_model(folder / "old.npz", 64, 500)
    ways = {
        "train": (("--classes", "left,right"), lambda: library.train([], "left,right", rest=[library.read(file)])),
        "adapt": ((old,), lambda: library.adapt(library.load(old), rest=[library.read(file)])),
    }
    for name, (words, call) in ways.items():
        whole_s = np.median([timed(name, *words, "--rest", file, "-o", folder / f"{name}{n}.npz") for n in range(3)])
        loaded_s = np.median(timeit.repeat(call, number=1, repeat=3))
        yield f"`{name} --rest`, 30 s of 64 channels", f"{whole_s:.1f} s; {loaded_s:.1f} s once Python has started"


def hour(folder: Path) -> Rows:
    file = save(simulated_cap(64, 1000, 328, seed=1), folder / "hour_raw.fif")
    seconds, peak_mb = time_and_peak("train", file, *CLASSES, "-o", folder / "m.npz")
    yield "`train`, an hour of 64 channels at 1 kHz, from FIF", f"{seconds:.0f} s, {peak_mb / 1024:.2f} GB"


def xdf(folder: Path) -> Rows:
    """As our recorder writes it, with a chunk every 50 ms."""
    model = quick_model(folder / "xdf.npz", 64, 1000)
    minute = simulated_cap(64, 1000, 7, seed=2).crop(0, 60_000)
    samples = minute.samples()
    file = folder / "hour.xdf"
    writer = XdfWriter(file)
    eeg = writer.add_stream(eeg_header("Amp", minute))
    cues = writer.add_stream(text_header("Cues", "Markers"))
    for start in range(0, 3_600_000, len(samples)):
        for first in range(0, len(samples), 50):
            writer.add_samples(eeg, (start + first + np.arange(50)) / 1000, samples[first : first + 50])
        for marker in minute.markers:
            writer.add_texts(cues, start / 1000 + marker.time_s, [marker.name])
        writer.flush()
    writer.finish()
    writer.close()
    for words in (("inspect", file), ("decode", model, file, "--cued")):
        seconds, peak_mb = time_and_peak(*words)
        yield f"`{words[0]}`, an hour of 64 channels at 1 kHz, from XDF", f"{seconds:.0f} s, {peak_mb:.0f} MB"


def sweep(folder: Path) -> Rows:
    files = [save(simulated_cap(21, 160, 40, seed), folder / f"P{seed}" / "run_raw.fif") for seed in range(2)]
    one, two = (
        timed("sweep", *files, *CLASSES, "--edges", "6:30:8", "--jobs", n, "-o", folder / "s.csv") for n in (1, 2)
    )
    yield "`sweep`, 180 cells, two cores against one", f"{one / two:.2f} × ({two:.0f} s against {one:.0f} s)"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (wide, decode, start, train, rest, hour, xdf, sweep)}
    parser = arguments(__doc__)
    parser.add_argument("parts", nargs="*")
    stay_local()
    with tempfile.TemporaryDirectory() as name:
        rows = [list(row) for part in parser.parse_args().parts or parts for row in parts[part](Path(name))]
    print(markdown([["Measure", "Result"], *rows]))
