"""What each part of the default method contributes: the same figures with one part taken out.

    python tools/ablate.py DATA

DATA holds eegmmidb/ and selfpaced/. For each of eight subjects, two executed runs and 30 s of rest train, and the
third run, the other 30 s and a minute with closed eyes test. All is high-passed at 6 Hz, and each subject's prior is
fitted without them. "After idle" is the hit rate when a movement is joined to the end of 18 s of unseen rest, so
that no rhythm of cues leads up to it.
"""

import contextlib
from dataclasses import replace
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
from common import CLASSES, EXECUTED, SUBJECTS, arguments, markdown, priors_without_each_subject, runs
from scipy import signal

from bci_stream import Recording, decode, read
from bci_stream.decoding import decoder
from bci_stream.decoding.matching import Counts
from bci_stream.features.gate import Gate
from bci_stream.training import spatial, streams, timeline
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from bci_stream.training.validation.outcomes import run_model

LOOP_ONLY = lambda loop: np.pad(loop, (0, 2)) + np.diag([0] * len(loop) + [1, 1])  # noqa: E731
WITHOUT = {
    "Nothing taken out": [],
    "Population prior": [("bci_stream.training.train.load_prior", lambda choice: None)],
    "Slow stream": [(spatial, "_slow_waves", lambda *_: None)],
    "Forced alignment": [
        (spatial, "learn_timeline", lambda frames, *_: timeline.clock_timeline(frames)),
        (spatial, "align_trials", lambda learned, frames, _: learned.trial_edges(frames)),
    ],
    "Several states a phase": [(timeline.Timeline, "states", [1, 1, 1])],
    "Idle and eyes-closed states": [(spatial, "_with_quiet_states", LOOP_ONLY)],
    "Change against the last 3 s": [(streams, "BASELINE_SHARE", 0.0)],
    "Drift adaptation, detector": [(spatial, "DRIFT_S", 1e9)],
    "Drift adaptation, classes": [(streams, "RESTING_S", 1e9)],
    "Artifact gate": [(Gate, "faults", lambda *_: None)],
    "Undecided": [
        (decoder, "_STILL_MOVING", 0.0),
        ("bci_stream.training.papers.tuning.deadline_confidence", lambda classes: 0.0),
    ],
}
COLUMNS = ["Accuracy", "F1", "After idle", "Right", "Precision", "Idle", "Eyes closed", "Self-paced F1"]


def high_passed(path: Path) -> Recording:
    recording = read(path)
    samples = signal.sosfilt(
        signal.butter(8, 6, "highpass", fs=recording.rate, output="sos"), recording.samples(), axis=0
    )
    return Recording.from_array(samples, recording.rate, recording.channels, recording.markers)


def hits_after_idle(model: object, test: Dataset) -> list[bool]:
    task, idle = test.pieces[0], test.pieces[1].samples[: round(18 * test.rate)]
    found = []
    for trial in task.trials[::2]:
        movement = task.samples[round((trial.onset_s - 0.5) * test.rate) : round((trial.onset_s + 3) * test.rate)]
        events = decode(model, Recording.from_array(np.vstack([idle, movement]), test.rate, test.channels))
        found.append(any(event.event == "movement" and event.time > 18.5 for event in events))
    return found


def cued(folder: Path, prior: Path) -> list[float]:
    *task, resting, closed = map(high_passed, runs(folder, (*EXECUTED, 1, 2)))
    rest, idle, totals, correct, after_idle = resting.crop(0, 4800), resting.crop(4960, 9760), [Counts()] * 3, [], []
    for run in task:
        model = fit(prepare([other for other in task if other is not run], CLASSES, [rest]), Options(prior=prior))
        test = prepare([run], CLASSES, [idle, closed])
        outcomes = run_model(model, test)
        totals = [total + outcome.counts() for total, outcome in zip(totals, outcomes, strict=True)]
        correct += [said == label for said, (_, label) in zip(outcomes[0].predicted, outcomes[0].truth, strict=True)]
        after_idle += hits_after_idle(model, test)
    moving, *quiet = totals
    precision = moving.right / moving.commands if moving.commands else np.nan
    return [
        np.mean(correct),
        moving.f1,
        np.mean(after_idle),
        moving.right / moving.trials,
        precision,
        *(c.false_per_min for c in quiet),
    ]


def self_paced(path: Path) -> float:
    whole, total = read(path), Counts()
    thirds = [whole.crop(part * whole.length // 3, (part + 1) * whole.length // 3) for part in range(3)]
    for third in thirds:
        model = fit(prepare([other for other in thirds if other is not third], "move"), Options())
        model = replace(model, _parts=replace(model._parts, hit_span_s=(-1.0, 2.0)))
        total += run_model(model, prepare([third], "move"))[0].counts()
    return total.f1


def row(part: str, data: Path, priors: Path) -> list[object]:
    with contextlib.ExitStack() as stack:
        for patch in WITHOUT[part]:
            stack.enter_context(mock.patch(*patch) if len(patch) == 2 else mock.patch.object(*patch))
        figures = np.nanmean(
            [cued(data / "eegmmidb" / subject, priors / f"{subject}.npz") for subject in SUBJECTS], axis=0
        )
        return [
            part,
            *(f"{value:.2f}" for value in (*figures, self_paced(data / "selfpaced" / "dorsiflexion_raw.fif"))),
        ]


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    priors = priors_without_each_subject(data / "eegmmidb")
    rows = joblib.Parallel(-1, backend="multiprocessing")(joblib.delayed(row)(part, data, priors) for part in WITHOUT)
    print(markdown([["Without", *COLUMNS], *rows]))
