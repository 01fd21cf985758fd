import json
import queue
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from typer.testing import CliRunner

from bci_stream import BciError, decode
from bci_stream.cli import app
from bci_stream.live import lsl
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
FIXTURES = ROOT / "tests" / "fixtures"
CLI = [sys.executable, "-m", "bci_stream"]
CLASSES = "extension,flexion"
FISTS = "T1=left,T2=right"
DECISIONS = ("movement", "command", "undecided")


def quick_fit(recording, classes=CLASSES, rest=(), **options):
    """A model without the outer cross-validation."""
    return fit(prepare([recording], classes, rest), Options(**options))


def physionet(data, subject, *runs):
    return [data / "eegmmidb" / f"S{subject:03d}" / f"S{subject:03d}R{run:02d}.edf" for run in runs]


def with_samples(recording, samples, channels=None):
    changed = type(recording).from_array(samples, recording.rate, channels or recording.channels, recording.markers)
    return replace(changed, simulated=recording.simulated)


def only(recording, *names):
    return with_samples(recording, recording.samples()[:, [recording.channels.index(name) for name in names]], names)


def as_raw(recording):
    info = mne.create_info(list(recording.channels), recording.rate, "eeg")
    raw = mne.io.RawArray(recording.samples().T.astype(float) * 1e-6, info, verbose="error")
    columns = zip(*((m.time_s, m.duration_s, m.name) for m in recording.markers), strict=True)
    return raw.set_annotations(mne.Annotations(*columns), verbose="error") if recording.markers else raw


def save_fif(recording, path):
    path.parent.mkdir(exist_ok=True)
    as_raw(recording).save(path, verbose="error")
    return path


def offline(model, recording):
    return [event.to_dict() for event in decode(model, recording)]


def decisions(entries):
    return [entry for entry in entries if entry["event"] in DECISIONS]


def commands(entries):
    return [entry["label"] for entry in entries if entry["event"] == "command"]


def health(entries, kind):
    return [entry for entry in entries if entry["event"] == "health" and entry["kind"] == kind and entry["active"]]


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def invoke(*words):
    """Run a command in this process, and return its standard output."""
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def refusal(*words):
    """The message with which a command refuses."""
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert isinstance(result.exception, BciError), repr(result.exception)
    assert "\n" not in str(result.exception)
    return str(result.exception)


def finished(*words, **options):
    return subprocess.run([*CLI, *map(str, words)], capture_output=True, encoding="utf-8", timeout=200, **options)


def wait_until(condition, step=lambda: time.sleep(0.02), timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        step()
    return result


def open_inlet(name):
    library = lsl.library()
    inlet = library.StreamInlet(library.resolve_byprop("name", name, timeout=30)[0], recover=False)
    inlet.open_stream(10)
    return inlet


def noise(seconds, channels=3, rate=250, seed=0):
    return 10 * np.random.default_rng(seed).standard_normal((round(seconds * rate), channels))


class Running(subprocess.Popen):
    """A command whose JSON Lines can be awaited."""

    def __init__(self, words, **options):
        super().__init__([str(word) for word in words], stdout=subprocess.PIPE, **options)
        self.entries, self._lines = [], queue.SimpleQueue()
        self._reader = threading.Thread(target=lambda: [self._lines.put(line) for line in self.stdout], daemon=True)
        self._reader.start()

    def _drain(self):
        while not self._lines.empty():
            self.entries.append(json.loads(self._lines.get()))
        return self.entries

    def until(self, condition):
        return wait_until(lambda: condition(self._drain()))

    def outcome(self):
        assert self.wait(200) == 0
        self._reader.join()
        return self._drain()


class Processes:
    def __init__(self):
        self._started = []

    def start(self, *words, program=CLI, **options):
        self._started.append(Running([*program, *words], **options))
        return self._started[-1]

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
