"""What each part of the default method contributes: the same figures with one setting changed.

    python tools/ablate.py DATA

DATA holds eegmmidb/ and selfpaced/. For each of 17 subjects, two executed runs and 30 s of rest train, and the third
run, the other 30 s and a minute with closed eyes test. All is high-passed at 6 Hz, and each subject's prior is fitted
without them. "After idle" is the share of right commands when a movement is joined to the end of 18 s of unseen rest,
so that no rhythm of cues leads up to it. "Flicks" is that share when every hold is cut to 1 s, with pauses between.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from common import CLASSES, EXECUTED, SUBJECTS, arguments, high_passed, markdown, priors_without_each_subject, runs
from splices import mixed_use

from bci_stream import Recording, decode, read
from bci_stream.decoding.matching import Counts
from bci_stream.decoding.trained import TrainedModel
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.default.features.auxiliary import COMPANIONS
from bci_stream.training.method_settings import DEFAULTS, MethodSettings
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from bci_stream.training.validation.outcomes import run_model

NO_PRIOR = "Population prior"
WITHOUT: dict[str, dict[str, dict[str, object]]] = {
    "Nothing taken out": {},
    NO_PRIOR: {},
    "The phases after the first second of rebound": {"phases": {"after_s": DEFAULTS.phases.after_s[:1]}},
    **{companion.name.capitalize(): {"choices": {"barred": (companion.name,)}} for companion in COMPANIONS},
    "Idle and eyes-closed states": {"transitions": {"to_idle": 0.0, "eyes": 0.0}},
    "Learning the length in use": {"durations": {"trained_weight": 1e9}},
    "Looking past muscle noise": {"emissions": {"muscle_doubt": 0.0, "class_muscle_doubt": 0.0}},
}
COLUMNS = ["Accuracy", "F1", "Right", "Precision", "After idle", "Flicks", "Idle", "Eyes closed", "Foot F1"]
IDLE_LEAD_S = 18


class Fold(NamedTuple):
    train: Dataset
    test: Dataset
    flicks: Dataset | None
    """Spliced from the test run, for those who have rest."""


def changed(part: str) -> MethodSettings:
    groups = {group: replace(getattr(DEFAULTS, group), **values) for group, values in WITHOUT[part].items()}
    return replace(DEFAULTS, **groups)


def right_after_idle(model: TrainedModel, test: Dataset) -> list[bool]:
    task = test.pieces[0]
    idle = test.pieces[1].samples[: round(IDLE_LEAD_S * test.rate)]
    found = []
    for trial in task.trials[:-1:3]:
        movement = task.samples[round((trial.onset_s - 0.5) * test.rate) : round((trial.onset_s + 8.2) * test.rate)]
        events = decode(model, Recording.from_array(np.vstack([idle, movement]), test.rate, test.channels))
        said = [event.label for event in events if event.event == "command" and event.time > IDLE_LEAD_S + 1]
        found.append(said[:1] == [test.classes[trial.label]])
    return found


def fists(folder: Path, priors: Path) -> list[list[float]]:
    """One subject's figures for each row."""
    task = [high_passed(path) for path in runs(folder, EXECUTED)]
    rest = []
    unseen = []
    if quiet := [high_passed(path) for path in runs(folder, (1, 2))]:
        rest = [quiet[0].crop(0, 4800)]
        unseen = [quiet[0].crop(4960, 9760), quiet[1]]
    rng = np.random.default_rng(int(folder.name[1:]))
    folds = []
    for run in task:
        flicks = prepare([mixed_use(run, unseen[0], {"T1", "T2"}, rng, holds_s=(1,))], CLASSES) if unseen else None
        others = [other for other in task if other is not run]
        folds.append(Fold(prepare(others, CLASSES, rest), prepare([run], CLASSES, unseen), flicks))
    figures = []
    for part in WITHOUT:
        options = Options(prior="none" if part == NO_PRIOR else priors / f"{folder.name}.npz", settings=changed(part))
        figures.append(cross_validated(folds, options))
    return figures


def cross_validated(folds: list[Fold], options: Options) -> list[float]:
    totals = [Counts()] * len(folds[0].test.pieces)
    correct = []
    after_idle = []
    flicked = Counts()
    for train, test, flicks in folds:
        model = fit(train, options)
        outcomes = run_model(model, test)
        totals = [total + outcome.counts() for total, outcome in zip(totals, outcomes, strict=True)]
        correct += [said == own.label for said, own in zip(outcomes[0].predicted, outcomes[0].truth, strict=True)]
        if flicks:
            after_idle += right_after_idle(model, test)
            flicked += run_model(model, flicks)[0].counts()
    moving, *quiet = totals
    figures = [np.mean(correct), moving.f1, moving.right / moving.trials, moving.right / max(moving.commands, 1)]
    if not quiet:
        return figures + [np.nan] * (len(COLUMNS) - 1 - len(figures))
    commands_per_min = [60 * own.commands / own.seconds for own in quiet]
    return [*figures, np.mean(after_idle), flicked.right / flicked.trials, *commands_per_min]


def foot(path: Path, part: str) -> float:
    whole = read(path)
    total = Counts()
    thirds = [whole.crop(third * whole.length // 3, (third + 1) * whole.length // 3) for third in range(3)]
    for third in thirds:
        model = fit(prepare([other for other in thirds if other is not third], "move"), Options(settings=changed(part)))
        model = replace(model, parts=replace(model.parts, hit_span_s=(-1.0, 2.0)))
        total += run_model(model, prepare([third], "move"))[0].counts()
    return total.f1


def main(data: Path) -> None:
    priors = priors_without_each_subject(data / "eegmmidb")
    with joblib.Parallel(-1, backend="multiprocessing") as parallel:
        people = parallel(joblib.delayed(fists)(data / "eegmmidb" / subject, priors) for subject in SUBJECTS)
        feet = parallel(joblib.delayed(foot)(data / "selfpaced" / "dorsiflexion_raw.fif", part) for part in WITHOUT)
    means = np.column_stack([np.nanmean(people, axis=0), feet])
    rows = [[part, *(f"{value:.2f}" for value in own)] for part, own in zip(WITHOUT, means, strict=True)]
    print(markdown([["Without", *COLUMNS], *rows]))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    main(parser.parse_args().data)
