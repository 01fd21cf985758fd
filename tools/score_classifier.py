"""`Classifier` beside MOABB's two reference pipelines, on local recordings that are cut as MOABB cuts them.

    python tools/score_classifier.py DATA

DATA holds `eegmmidb`, `days` and `labs`. Each figure is the mean AUC of five shuffled folds within one day. The
classifier gets an array, the channels' names and labels of 0 and 1. Each PhysioNet subject has a prior of the others.
Then a fit is timed.
"""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import mne
import numpy as np
from benchmark_moabb import OURS, reference_pipelines
from common import IMAGINED, SUBJECTS, arguments, markdown, priors_without_each_subject, runs
from sklearn.model_selection import StratifiedKFold, cross_val_score

from bci_stream import Classifier, Recording, read
from bci_stream.recordings.simulated import simulate

SHUFFLES = 2


class Day(NamedTuple):
    trials: np.ndarray
    labels: np.ndarray
    channels: list[str]
    rate: float
    prior: str | Path = "auto"


def as_moabb_cuts(recordings: Sequence[Recording], sides: Sequence[str], seconds: float) -> Day:
    parts = []
    for recording in recordings:
        source = recording.to_mne()
        if isinstance(source, mne.io.BaseRaw):
            source.filter(8, 32, method="iir")
            events = mne.events_from_annotations(source, dict(zip(sides, (1, 2), strict=True)))[0]
            source = mne.Epochs(source, events, tmin=0, tmax=seconds, baseline=None, preload=True)
        parts.append(source)
    trials = np.concatenate([1e6 * part.get_data() for part in parts])
    labels = np.concatenate([part.events[:, 2] - 1 for part in parts])
    return Day(trials, labels, parts[0].ch_names, recordings[0].rate)


def physionet(data: Path) -> Iterator[Day]:
    priors = priors_without_each_subject(data / "eegmmidb", imagined=True)
    for subject in SUBJECTS:
        day = as_moabb_cuts([read(path) for path in runs(data / "eegmmidb" / subject, IMAGINED)], ("T1", "T2"), 3)
        yield day._replace(prior=priors / f"{subject}.npz")


def days(data: Path) -> Iterator[Day]:
    """These come as band-passed epochs."""
    return (as_moabb_cuts([read(path)], ("left", "right"), 4) for path in sorted(data.glob("days/*/*.npz")))


def labs(data: Path) -> Iterator[Day]:
    for folder in sorted(data.glob("labs/*")):
        recordings = [read(path) for path in sorted(folder.glob("run*"))]
        yield as_moabb_cuts(recordings, ("left", "right"), round(recordings[0].markers[0].duration_s))


def scores(day: Day) -> list[float]:
    pipelines = Classifier(day.channels, day.rate, imagined=True, prior=day.prior), *reference_pipelines().values()
    shuffled = (StratifiedKFold(5, shuffle=True, random_state=seed) for seed in range(SHUFFLES))
    folds = [fold for splitter in shuffled for fold in splitter.split(day.trials, day.labels)]
    return [
        cross_val_score(own, day.trials, day.labels, cv=folds, scoring="roc_auc", error_score="raise").mean()
        for own in pipelines
    ]


def time_a_fit() -> None:
    person = simulate(100, seed=1, classes=("left", "right"))
    filtered = as_moabb_cuts([person], ("left", "right"), 4)
    firsts = [round(marker.time_s * person.rate) for marker in person.markers]
    unfiltered = np.array([person.samples(first, first + filtered.trials.shape[2]).T for first in firsts])
    for name, trials in (("band-passed", filtered.trials), ("unfiltered", unfiltered)):
        seconds = []
        for _ in range(5):
            began = time.perf_counter()
            Classifier(person.channels, person.rate).fit(trials, filtered.labels)
            seconds.append(time.perf_counter() - began)
        print(f"A fit on 100 {name} simulated trials of 4 s, 21 channels at 256 Hz: {np.median(seconds):.2f} s.")


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="Without it, only the fit is timed.")
    folder = parser.parse_args().data
    mne.set_log_level("error")
    rows: list[list[object]] = [["", "Days", OURS, *reference_pipelines(), "Lead ± standard error"]]
    for source in (physionet, days, labs) if folder else ():
        by_day = np.array(joblib.Parallel(-1)(joblib.delayed(scores)(day) for day in source(folder)))
        means = by_day.mean(axis=0)
        leads = by_day[:, 0] - by_day[:, 1 + means[1:].argmax()]
        lead = f"{leads.mean():.3f} ± {leads.std(ddof=1) / np.sqrt(len(leads)):.3f}"
        rows.append([source.__name__, len(by_day), *(f"{mean:.3f}" for mean in means), lead])
    if folder:
        print(markdown(rows))
    time_a_fit()
