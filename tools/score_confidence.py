"""Whether commands are right as often as their probability says, and whether a model of shuffled labels gives any.

python tools/score_confidence.py DATA/eegmmidb

Left against right fist. Two runs train and the third tests, in turn, with a prior of the other people.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
from common import (
    CLASSES,
    EXECUTED,
    IMAGINED,
    SUBJECTS,
    arguments,
    high_passed,
    markdown,
    priors_without_each_subject,
    runs,
)

from bci_stream import read
from bci_stream.decoding.matching import Windows, match_commands
from bci_stream.decoding.mode import Mode
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.folds import splits
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from bci_stream.training.validation.outcomes import run_model

BINS = {"Under 0.75": (0.0, 0.75), "0.75 to 0.85": (0.75, 0.85), "0.85 to 0.95": (0.85, 0.95), "From 0.95": (0.95, 1.1)}
MODES = {"sure pace": Mode(), "cued": Mode(cued=True)}


def person(folder: Path, numbers: tuple[int, ...]) -> Dataset:
    return prepare([high_passed(read(path)) for path in runs(folder, numbers)], CLASSES)


def commands_of(folder: Path, prior: Path, imagined: bool) -> dict[str, list[tuple[float, bool]]]:
    """For each mode: each command's probability, and whether it was right."""
    found = defaultdict(list)
    for fold in splits(person(folder, IMAGINED if imagined else EXECUTED)):
        model = fit(fold.train, Options(prior=prior, imagined=imagined))
        for outcome in run_model(model, fold.test):
            for name, mode in MODES.items():
                given = [event for event in outcome.events(mode) if event.event == "command"]
                matched = match_commands(given, outcome.truth, Windows.of(model.pipeline, "sure"))
                found[name] += [
                    (own.probability, its.verdict == "right") for own, its in zip(given, matched, strict=True)
                ]
    return found


def with_shuffled_labels(folder: Path) -> tuple[int, int]:
    """Commands and attempts in the unseen run, cued and with repeats."""
    rng = np.random.default_rng(int(folder.name[1:]))
    fold = splits(person(folder, EXECUTED))[0]
    pieces = []
    for piece in fold.train.pieces:
        labels = rng.permutation([trial.label for trial in piece.trials]).tolist()
        trials = (replace(trial, label=label) for trial, label in zip(piece.trials, labels, strict=True))
        pieces.append(replace(piece, trials=tuple(trials)))
    model = fit(replace(fold.train, pieces=tuple(pieces)), Options(prior="none"))
    (counts,) = (outcome.counts(Mode(cued=True, repeat=True)) for outcome in run_model(model, fold.test))
    return counts.commands, counts.trials


def cell(commands: np.ndarray, low: float, high: float) -> str:
    inside = commands[(commands[:, 0] >= low) & (commands[:, 0] < high)]
    return "{:.2f}, {:.2f} ({})".format(*inside.mean(axis=0), len(inside)) if len(inside) else ""


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    parallel = joblib.Parallel(-1)
    rows: list[list[object]] = [["Said, right (commands)", *BINS]]
    for kind, imagined in (("Executed", False), ("Imagined", True)):
        priors = priors_without_each_subject(data, imagined=imagined)
        people = parallel(
            joblib.delayed(commands_of)(data / name, priors / f"{name}.npz", imagined) for name in SUBJECTS
        )
        for mode in MODES:
            commands = np.array([command for own in people for command in own[mode]])
            rows.append([f"{kind}, {mode}", *(cell(commands, *edges) for edges in BINS.values())])
    print(markdown(rows))
    commands, attempts = np.sum(
        parallel(joblib.delayed(with_shuffled_labels)(data / name) for name in SUBJECTS), axis=0
    )
    print(f"\nWith shuffled labels and --repeat: {commands} commands in {attempts} attempts.")
