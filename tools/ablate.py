"""What each part of the default method contributes: the same figures with that part taken out.

    python tools/ablate.py DATA [--harder] [--only TEXT...]

DATA holds eegmmidb/ and selfpaced/. For each of 17 subjects, two executed runs and 30 s of rest train, and the third
run, the other 30 s and a minute with closed eyes test. All is high-passed at 6 Hz, and each subject's prior is fitted
without them. "Mixed" is spliced from the test run, as in `splices.py`. With --harder, the parts that show little there
are tried on the tasks for which they exist, which `ablation_tasks.py` describes.
"""

from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import ablation_tasks as tasks
import joblib
import numpy as np
from common import CLASSES, EXECUTED, SUBJECTS, arguments, high_passed, markdown, priors_without_each_subject, runs
from splices import mixed_use

from bci_stream import read
from bci_stream.decoding.matching import Counts
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.default.features.auxiliary import AUXILIARY_STREAMS
from bci_stream.training.default.prior.file import load_prior
from bci_stream.training.method_settings import DEFAULTS, MethodSettings
from bci_stream.training.options import Options
from bci_stream.training.start import start_with
from bci_stream.training.train import fit, prepare
from bci_stream.training.validation.outcomes import run_model

COLUMNS = ["Accuracy", "Right", "Precision", "Mixed, right", "Mixed, precision", "Idle", "Eyes closed", "Foot F1"]


class Ablation(NamedTuple):
    changes: dict[str, object]
    """By `group.setting`."""
    trained_on: Literal["both", "trials", "prior"] = "both"

    @property
    def settings(self) -> MethodSettings:
        settings = DEFAULTS
        for name, value in self.changes.items():
            group, setting = name.split(".")
            settings = replace(settings, **{group: replace(getattr(settings, group), **{setting: value})})
        return settings

    def options(self, prior: Path | str) -> Options:
        return Options(prior="none" if self.trained_on == "trials" else prior, settings=self.settings)


WITHOUT = {
    "Nothing taken out": Ablation({}),
    "The phases after the first second of rebound": Ablation({"phases.after_s": DEFAULTS.phases.after_s[:1]}),
    "Forced alignment": Ablation({"phases.align": False}),
    **{own.name.capitalize(): Ablation({"selection.excluded": (own.name,)}) for own in AUXILIARY_STREAMS},
    "Idle and eyes-closed states": Ablation({"transitions.to_idle": 0.0, "transitions.eyes": 0.0}),
    "A movement that begins in the last one's rebound": Ablation({"transitions.begin_in_rebound": 0.0}),
    "Learning the duration in use": Ablation({"durations.trained_weight": 1e9}),
    "The fast running mean": Ablation({"detrending.short_term_share": 0.0}),
    "Variance inflation for muscle noise": Ablation(
        {"emissions.muscle_inflation": 0.0, "emissions.class_muscle_inflation": 0.0}
    ),
    "Variance inflation for idle rest, phases": Ablation({"emissions.idle_inflation": 0.0}),
    "Variance inflation for idle rest, classes": Ablation({"emissions.class_idle_inflation": 0.0}),
    "Double weight on idle frames": Ablation({"emissions.idle_weight": 1.0}),
    "Shrinkage of the phases' means": Ablation({"emissions.phase_kept_share": 1.0}),
    "Less weight on a long hold": Ablation({"emissions.long_hold_weight": 1.0}),
    "The phases' offsets": Ablation({f"emissions.{phase}_offset": 0.0 for phase in ("onset", "hold", "rebound")}),
    "The person's mirror image": Ablation({"prior.mirror_share": 0.0}),
    "Smoothing across phases": Ablation({"prior.neighbour_share": 0.0}),
    "The directions in which people differ": Ablation({"prior.varying_contrasts": DEFAULTS.prior.contrasts}),
    "Discounting a contrast that may be drift": Ablation({"prior.drift_share": 0.0}),
    "The mirror image, the idle frames' weight and the long hold's, together": Ablation(
        {"prior.mirror_share": 0.0, "emissions.idle_weight": 1.0, "emissions.long_hold_weight": 1.0}
    ),
    "Late detection": Ablation({"decisions.late_threshold": 1.0}),
    "The population prior": Ablation({}, "trials"),
    "The prior, and the fitted shrinkage of contrasts": Ablation(
        {"emissions.shrinkage_spread": 1e-6, "emissions.shrinkage_spread_by_phase": 1e-6}, "trials"
    ),
    "The prior, and the fitted temperature": Ablation({"emissions.scale_spread": 1e-3}, "trials"),
    "Calibration": Ablation({}, "prior"),
    "Calibration, and the rest's own covariance": Ablation({"adapting.rest_covariance": 0.0}, "prior"),
    "Calibration, and the offset that keeps rest quiet": Ablation({"adapting.log_prior_offsets": (0.0,)}, "prior"),
}

HARDER = {
    tasks.NO_DURATIONS: ["Forced alignment"],
    tasks.MUSCLE_NOISE: ["Variance inflation for muscle noise"],
    tasks.LONG_HOLDS: ["Less weight on a long hold", "Learning the duration in use"],
    tasks.FLICKS: ["Learning the duration in use"],
    tasks.FOUR_CLASSES: [
        "Smoothing across phases",
        "The directions in which people differ",
        "Discounting a contrast that may be drift",
    ],
    tasks.IMAGERY: [
        "The directions in which people differ",
        "The person's mirror image",
        "A movement that begins in the last one's rebound",
        "The prior, and the fitted temperature",
        "Double weight on idle frames",
        "Variance inflation for idle rest, phases",
    ],
}


class Fold(NamedTuple):
    train: Dataset
    test: Dataset
    """The run and then, for those who have rest, idle rest and closed eyes."""
    mixed: Dataset | None


def fists(folder: Path, prior: Path, ablations: list[Ablation]) -> list[list[float]]:
    """One subject's figures for each ablation."""
    task = [high_passed(read(path)) for path in runs(folder, EXECUTED)]
    rest = []
    unseen = []
    if quiet := [high_passed(read(path)) for path in runs(folder, (1, 2))]:
        rest = [quiet[0].crop(0, 4800)]
        unseen = [quiet[0].crop(4960, 9760), quiet[1]]
    rng = np.random.default_rng(int(folder.name[1:]))
    folds = []
    for run in task:
        mixed = prepare([mixed_use(run, unseen[0], {"T1", "T2"}, rng)], CLASSES) if unseen else None
        others = [other for other in task if other is not run]
        folds.append(Fold(prepare(others, CLASSES, rest), prepare([run], CLASSES, unseen), mixed))
    return [cross_validated(folds, prior, ablation) for ablation in ablations]


def cross_validated(folds: list[Fold], prior: Path, ablation: Ablation) -> list[float]:
    options = ablation.options(prior)
    figures = np.full(len(COLUMNS) - 1, np.nan)
    totals = [Counts()] * len(folds[0].test.pieces)
    correct = []
    in_mixed_use = Counts()
    for train, test, mixed in folds:
        if ablation.trained_on != "prior":
            model = fit(train, options)
        elif rest := tuple(piece for piece in train.pieces if piece.idle):
            model = start_with(load_prior(prior), replace(train, pieces=rest), options)
        else:
            return figures.tolist()
        outcomes = run_model(model, test)
        totals = [total + outcome.counts() for total, outcome in zip(totals, outcomes, strict=True)]
        correct += [said == own.label for said, own in zip(outcomes[0].predicted, outcomes[0].truth, strict=True)]
        if mixed:
            in_mixed_use += run_model(model, mixed)[0].counts()
    moving, *quiet = totals
    figures[:3] = np.mean(correct), *right_and_precision(moving)
    if quiet:
        figures[3:] = *right_and_precision(in_mixed_use), *(60 * own.commands / own.seconds for own in quiet)
    return figures.tolist()


def right_and_precision(counts: Counts) -> tuple[float, float]:
    return counts.right / counts.trials, counts.right / max(counts.commands, 1)


def foot(path: Path, ablation: Ablation) -> float:
    """These electrodes and movements cannot start without calibration."""
    if ablation.trained_on == "prior":
        return np.nan
    options = ablation.options("auto")
    whole = read(path)
    total = Counts()
    thirds = [whole.crop(third * whole.length // 3, (third + 1) * whole.length // 3) for third in range(3)]
    for third in thirds:
        model = fit(prepare([other for other in thirds if other is not third], "move"), options)
        model = replace(model, pipeline=replace(model.pipeline, hit_span_s=(-1.0, 2.0)))
        total += run_model(model, prepare([third], "move"))[0].counts()
    return total.f1


def in_task(task: tasks.Task, folder: Path, prior: Path, ablations: list[Ablation]) -> list[tuple[float, float]]:
    """One subject's right commands and precision for each ablation."""
    folds = task.folds(folder)
    figures = []
    for ablation in ablations:
        options = replace(ablation.options(prior), imagined=task.imagined)
        outcomes = [own for train, test in folds for own in run_model(fit(train, options), test)]
        figures.append(right_and_precision(sum((own.counts() for own in outcomes), Counts())))
    return figures


def harder_table(data: Path, only: list[str]) -> list[list[object]]:
    """What each part adds to the right commands and to the precision: the mean over people ± its standard error."""
    priors = {kind: priors_without_each_subject(data / "eegmmidb", imagined=kind) for kind in (False, True)}
    rows: list[list[object]] = [["Part", "Task", "Gain in right commands", "Gain in precision"]]
    for task, parts in HARDER.items():
        chosen = {part: WITHOUT[part] for part in parts if any(text in part for text in only)}
        kinds = sorted({own.trained_on for own in chosen.values()})
        ablations = [*(Ablation({}, kind) for kind in kinds), *chosen.values()]
        people = np.array(
            joblib.Parallel(-1, backend="multiprocessing")(
                joblib.delayed(in_task)(
                    task, data / "eegmmidb" / name, priors[task.imagined] / f"{name}.npz", ablations
                )
                for name in task.subjects
            )
        )
        for index, (part, ablation) in enumerate(chosen.items(), len(kinds)):
            gains = people[:, kinds.index(ablation.trained_on)] - people[:, index]
            errors = gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
            rows.append([part, task.name, *map("{:+.3f} ± {:.3f}".format, gains.mean(axis=0), errors)])
    return rows


def main_table(data: Path, only: list[str]) -> list[list[object]]:
    priors = priors_without_each_subject(data / "eegmmidb")
    chosen = {part: own for part, own in WITHOUT.items() if any(text in part for text in only)}
    ablations = list(chosen.values())
    with joblib.Parallel(-1, backend="multiprocessing") as parallel:
        people = parallel(
            joblib.delayed(fists)(data / "eegmmidb" / subject, priors / f"{subject}.npz", ablations)
            for subject in SUBJECTS
        )
        feet = parallel(joblib.delayed(foot)(data / "selfpaced" / "dorsiflexion_raw.fif", own) for own in ablations)
    means = np.column_stack([np.nanmean(people, axis=0), feet])
    rows = [[part, *(f"{value:.2f}" for value in own)] for part, own in zip(chosen, means, strict=True)]
    return [["Without", *COLUMNS], *rows]


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", default=[""])
    parser.add_argument("--harder", action="store_true")
    given = parser.parse_args()
    table = harder_table if given.harder else main_table
    print(markdown(table(given.data, given.only)).replace("nan", ""))
