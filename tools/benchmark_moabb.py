"""Our classifier beside MOABB's CSP with LDA and its tangent space, by MOABB's evaluation within each session.

    python tools/benchmark_moabb.py BNCI2014_001 [--subjects 1 2] [--classes left_hand right_hand] [-o FOLDER]

Writes DATASET.csv and DATASET.png. The score is the AUC for two classes, and the accuracy for more.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from common import PHYSIONET_RUNS, arguments, markdown, scratch_folder
from matplotlib.figure import Figure
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bci_stream import BciError, Classifier
from bci_stream.core.errors import first_line, listing
from bci_stream.core.files import csv_bytes, write_atomically
from bci_stream.recordings.public.moabb_names import MoabbName
from bci_stream.recordings.public.moabb_sets import open_dataset

OURS = "bci-stream"
IN_THE_PRIOR = {"PhysionetMotorImagery": [int(name[1:]) for name in PHYSIONET_RUNS]}
"""By MOABB's code for the set."""
_SIDES = ["left_hand", "right_hand"]


def microvolts(trials: Any) -> np.ndarray:
    return trials if isinstance(trials, np.ndarray) else 1e6 * trials.get_data()


def reference_pipelines() -> dict[str, Pipeline]:
    """With the settings of MOABB's own `CSP.yml` and `TSLR.yml`."""
    endings = {
        "CSP + LDA": (CSP(nfilter=6), LinearDiscriminantAnalysis()),
        "Tangent space + LR": (TangentSpace(), LogisticRegression()),
    }
    return {
        name: make_pipeline(FunctionTransformer(microvolts), Covariances("oas"), *steps)
        for name, steps in endings.items()
    }


def unseen_subjects(dataset: Any, asked: list[int] | None) -> list[int]:
    subjects = asked or dataset.subject_list
    if unknown := [subject for subject in subjects if subject not in dataset.subject_list]:
        raise BciError(
            f"{dataset.code} has no subject {listing(unknown)}. Choose from {listing(dataset.subject_list)}."
        )
    seen = [subject for subject in subjects if subject in IN_THE_PRIOR.get(dataset.code, ())]
    print(f"Left out, because the prior was fitted on them: {listing(seen, 30)}.")
    if len(seen) == len(subjects):
        raise BciError("The prior has seen all of these subjects. Name others with --subjects.")
    return [subject for subject in subjects if subject not in seen]


def chosen_classes(dataset: Any, asked: list[str] | None) -> list[str]:
    """By default the two hands, or else all."""
    offered = list(dataset.event_id)
    classes = asked or (_SIDES if set(_SIDES) <= set(offered) else offered)
    if len(set(classes)) < 2 or not set(classes) <= set(offered):
        raise BciError(f"--classes takes two or more of {listing(offered, 30)}.")
    return classes


def evaluate(dataset: Any, classes: list[str], band: list[float], imagined: bool, jobs: int) -> Any:
    """A table with a row for each session, and a column for each pipeline."""
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import MotorImagery

    evaluation = WithinSessionEvaluation(
        MotorImagery(len(classes), *band, events=classes),
        [dataset],
        random_state=0,
        n_jobs=jobs,
        hdf5_path=str(scratch_folder()),
        return_epochs=True,
    )
    results = evaluation.process({OURS: make_pipeline(Classifier(imagined=imagined)), **reference_pipelines()})
    scores = results.pivot_table("score", ["subject", "session"], "pipeline", observed=True)
    return scores[[OURS, *reference_pipelines()]]


def draw(scores: Any, title: str, measure: str, chance: float, path: Path) -> None:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(scores.to_numpy().T, "o-", color="0.7", linewidth=0.6, markersize=3)
    axes.plot(scores.mean().to_numpy(), "o-", color="C0", linewidth=2.5, label=f"Mean of {len(scores)} sessions")
    axes.axhline(chance, color="0.3", linestyle=":", label="Chance")
    axes.set(xticks=range(len(scores.columns)), xticklabels=list(scores.columns), ylabel=measure, xlim=(-0.4, 2.4))
    axes.set_title(title, fontsize=10, wrap=True)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("dataset", help="A class of moabb.datasets.")
    parser.add_argument("--subjects", type=int, nargs="+")
    parser.add_argument("--classes", nargs="+")
    parser.add_argument("--movements", choices=("executed", "imagined"), default="", help="For a set that has both.")
    parser.add_argument("--band", type=float, nargs=2, default=[8, 32], help="In Hz. Slow potentials need 0.3 32.")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("-o", "--output", type=Path, default=Path())
    given = parser.parse_args()

    dataset, kind, _ = open_dataset(MoabbName(given.dataset, "", given.movements), imagined=False)
    classes = chosen_classes(dataset, given.classes)
    dataset.subject_list = unseen_subjects(dataset, given.subjects)
    given.output.mkdir(parents=True, exist_ok=True)
    scores = evaluate(dataset, classes, given.band, (kind or given.movements) != "executed", given.jobs)

    name = type(dataset).__name__
    measure = "AUC" if len(classes) == 2 else "Accuracy"
    title = f"{name}{f', {kind}' if kind else ''}: {listing(classes)}, {given.band[0]:g}–{given.band[1]:g} Hz"
    write_atomically(given.output / f"{name}.csv", csv_bytes(scores.round(4).reset_index().to_dict("records")))
    draw(scores, title, measure, 1 / len(classes), given.output / f"{name}.png")
    print(f"{title}; {len(scores)} sessions.")
    print(markdown([["", *scores.columns], [measure, *(f"{mean:.3f}" for mean in scores.mean())]]))


if __name__ == "__main__":
    try:
        main()
    except BciError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {first_line(error)}. Check the connection, and the folders for the data and the output.")
