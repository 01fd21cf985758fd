import contextlib
import json
import queue
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import mne
import numpy as np
from scipy import signal
from typer.testing import CliRunner

from bci_stream import BciError, Marker, Recording, decode
from bci_stream.cli import app
from bci_stream.live import lsl
from bci_stream.recordings.simulated import CHANNELS, SimulatedPerson
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
FIXTURES = ROOT / "tests" / "fixtures"
CLI = [sys.executable, "-m", "bci_stream"]
CLASSES = "extension,flexion"
FISTS = "T1=left,T2=right"
DECISIONS = ("movement", "release", "command", "undecided")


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


def offline(model, recording, **mode):
    return [event.to_dict() for event in decode(model, recording, **mode)]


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


def cued_session(seed, trials=20, hold_s=4.0, told_s=None, gap_s=5.0, strength=1.2, classes=("left", "right")):
    """A simulated person who holds left or right after each cue. The markers say `told_s`, by default the truth."""
    person, rng = SimulatedPerson(seed, strength), np.random.default_rng(seed)
    holds_s = np.broadcast_to(hold_s, trials)
    markers, onset_s = [], 4.0
    for name, own_s in zip(rng.permutation(list(classes) * (trials // len(classes))), holds_s, strict=True):
        markers.append(Marker(round(onset_s * 256) / 256, str(name), float(told_s or own_s)))
        person.move(str(name), onset_s + 1.1, max(own_s - 1.1, 0))
        onset_s += own_s + gap_s * rng.uniform(0.9, 1.1)
    return Recording.from_array(person.next(round(onset_s * 256)), 256, CHANNELS, markers)


def as_epochs(recording, path, start_s=0.0, stop_s=4.0):
    """Write the seconds around each marker as .npz epochs."""
    offsets = np.arange(round(start_s * recording.rate), round(stop_s * recording.rate))
    firsts = np.array([round(marker.time_s * recording.rate) for marker in recording.markers])
    labels = [marker.name for marker in recording.markers]
    data = recording.samples()[firsts[:, None] + offsets]
    np.savez(path, data=data, rate=recording.rate, channels=recording.channels, labels=labels, onset_s=-start_s)
    return path


def resting(seed, seconds=30):
    return Recording.from_array(SimulatedPerson(seed).next(seconds * 256), 256, CHANNELS, name=f"rest {seed}")


def at_rate(recording, rate):
    ratio = Fraction(rate) / Fraction(recording.rate)
    samples = signal.resample_poly(recording.samples(), ratio.numerator, ratio.denominator, padtype="line")
    return Recording.from_array(samples, rate, recording.channels, recording.markers, recording.name)


def refitted(recording):
    """As after putting the cap on again: other gains, each electrode a little towards the next, another reference."""
    count = len(recording.channels)
    gains = np.diag(np.exp(0.3 * np.random.default_rng(0).standard_normal(count)))
    shift = 0.8 * np.eye(count) + 0.2 * np.eye(count, k=1)
    return with_samples(recording, recording.samples() @ shift @ gains @ (np.eye(count) - 1 / count))


def right_share(model, session, within_s=9, **mode):
    """Of a session's movements, by the first command after each."""
    given = [event for event in decode(model, session, **mode) if event.event == "command"]
    firsts = [[e.label for e in given if 0.5 < e.time - marker.time_s < within_s][:1] for marker in session.markers]
    return np.mean([first == [marker.name] for first, marker in zip(firsts, session.markers, strict=True)])


class Listener:
    """A UDP socket on this computer."""

    def __init__(self, port=0):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))
        self._socket.setblocking(False)
        self.port, self._heard = self._socket.getsockname()[1], []
        self.address = f"127.0.0.1:{self.port}"

    def datagrams(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._heard.append(self._socket.recv(2**16))
        return self._heard

    def texts(self):
        return [datagram.decode() for datagram in self.datagrams()]

    def close(self):
        self._socket.close()
