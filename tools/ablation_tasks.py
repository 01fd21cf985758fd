"""The harder tasks for which some parts of the default method exist. See `ablate.py`.

Each is made from one PhysioNet subject's runs, on the motor electrodes and high-passed at 6 Hz. Each run is left out in
turn. Holds and pauses are spliced as in `splices.py`, and the muscle noise is simulated.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import EXECUTED, IMAGINED, PRIOR_CLASSES, RESTED, SUBJECTS, high_passed, labelled_run, runs
from scipy import signal
from splices import spliced

from bci_stream import Recording
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.train import prepare

_SIDES = PRIOR_CLASSES[:2]
_WITH_FEET = tuple(subject for subject in RESTED if subject not in ("S009", "S013"))
_MUSCLE_MICROVOLTS = 5.0
_MUSCLE_BURST_S = 2.0
_MUSCLE_SHARE = 0.3

Change = Callable[[Recording, np.random.Generator], Recording]


def unchanged(run: Recording, rng: np.random.Generator) -> Recording:
    return run


def held_for(hold_s: int, run: Recording, rng: np.random.Generator) -> Recording:
    return spliced(run, set(PRIOR_CLASSES), rng, (hold_s,))


def without_durations(run: Recording, rng: np.random.Generator) -> Recording:
    return replace(run, markers=tuple(replace(marker, duration_s=0.0) for marker in run.markers))


def with_muscle_noise(run: Recording, rng: np.random.Generator) -> Recording:
    """Bursts of noise above 15 Hz, independent in each channel."""
    samples = run.samples()
    noise = signal.sosfilt(
        signal.butter(2, 15, "highpass", fs=run.rate, output="sos"), rng.normal(size=samples.T.shape)
    )
    burst = round(_MUSCLE_BURST_S * run.rate)
    is_tense = np.repeat(rng.random(run.length // burst + 1) < _MUSCLE_SHARE, burst)[: run.length]
    return Recording.from_array(
        samples + _MUSCLE_MICROVOLTS * (noise * is_tense).T, run.rate, run.channels, run.markers
    )


def joined(parts: list[Recording]) -> Recording:
    starts_s = np.cumsum([0, *(part.duration_s for part in parts)])
    markers = [
        replace(marker, time_s=marker.time_s + start_s)
        for part, start_s in zip(parts, starts_s, strict=False)
        for marker in part.markers
    ]
    return Recording.from_array(
        np.vstack([part.samples() for part in parts]), parts[0].rate, parts[0].channels, markers
    )


class Task(NamedTuple):
    name: str
    subjects: tuple[str, ...]
    imagined: bool = False
    classes: tuple[str, ...] = _SIDES
    in_training: Change = unchanged
    in_use: Change = unchanged

    def folds(self, folder: Path) -> list[tuple[Dataset, Dataset]]:
        """What to train on, and what to test."""
        rng = np.random.default_rng(int(folder.name[1:]))
        later_runs = (0,) if self.classes == _SIDES else (0, 2)
        blocks = [
            [high_passed(labelled_run(path)) for path in runs(folder, tuple(first + later for later in later_runs))]
            for first in (IMAGINED if self.imagined else EXECUTED)
        ]
        rest = [high_passed(labelled_run(path)).crop(0, 4800) for path in runs(folder, (1,))]
        folds = []
        for block in blocks:
            seen = [self.in_training(run, rng) for other in blocks if other is not block for run in other]
            unseen = self.in_use(joined(block), rng)
            folds.append((prepare(seen, self.classes, rest), prepare([unseen], self.classes, min_trials=1)))
        return folds


IMAGERY = Task("Imagined", tuple(SUBJECTS), imagined=True)
FOUR_CLASSES = Task("Four classes (spliced)", _WITH_FEET, classes=PRIOR_CLASSES, in_use=partial(held_for, 4))
LONG_HOLDS = Task("10 s holds (spliced)", tuple(RESTED), in_use=partial(held_for, 10))
FLICKS = Task("Flicks of 1 s (spliced)", tuple(RESTED), in_use=partial(held_for, 1))
MUSCLE_NOISE = Task("Muscle noise (simulated)", tuple(RESTED), in_use=with_muscle_noise)
NO_DURATIONS = Task("Markers without a duration", tuple(RESTED), in_training=without_durations)
