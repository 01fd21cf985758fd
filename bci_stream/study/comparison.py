"""All methods on the same splits."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.features.spectral import FeatureKind
from bci_stream.hmm.gaussian_fit import check_hmmlearn, has_hmmlearn
from bci_stream.study.methods import METHODS, ComparedMethod
from bci_stream.study.trial_set import TrialSet, Variant, balanced_accuracy, inner_splits, test_masks
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.options import Options

_BY_HMMLEARN = ("hmm-", "parallel-")


@dataclass(frozen=True)
class MethodScore:
    method: str
    accuracy: float
    """With any electrode chosen inside the training trials."""
    optimistic: float | None
    """With the electrode that turned out best on the tested trials, as the papers report it."""


def check_methods(names: Sequence[str] | None) -> list[str]:
    if unknown := [name for name in names or () if name not in METHODS]:
        raise BciError(f"--methods {listing(unknown)} is unknown. Choose from {listing(METHODS, 99)}.")
    if names and any(name.startswith(_BY_HMMLEARN) for name in names):
        check_hmmlearn()
    available = [name for name in METHODS if has_hmmlearn() or not name.startswith(_BY_HMMLEARN)]
    return list(dict.fromkeys(names or available))


def compare(
    dataset: Dataset,
    options: Options,
    names: Sequence[str],
    protocol: str,
    static: tuple[FeatureKind, bool] = ("fft", False),
) -> Iterator[MethodScore]:
    """`static` is the kind of feature, and whether with deltas, for the classifiers on stacked frames."""
    tests = test_masks(dataset, protocol)
    trial_set = TrialSet(dataset, options, Variant(*static))
    for name in names:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="sklearn|pyriemann|hmmlearn")
            score = _score(name, trial_set, tests)
        yield score


def _score(name: str, trial_set: TrialSet, tests: list[Array]) -> MethodScore:
    method = METHODS[name]
    truth = np.concatenate([trial_set.labels[test] for test in tests])
    by_split = [method.predict(trial_set, ~test, test) for test in tests]
    by_electrode = balanced_accuracy(truth, np.concatenate(by_split))
    if len(by_electrode) == 1:
        return MethodScore(name, float(by_electrode[0]), optimistic=None)
    chosen = [own[:, _choose(method, trial_set, ~test)] for own, test in zip(by_split, tests, strict=True)]
    return MethodScore(name, float(balanced_accuracy(truth, np.concatenate(chosen))), float(by_electrode.max()))


def _choose(method: ComparedMethod, trial_set: TrialSet, train: Array) -> int:
    inner = list(inner_splits(train, trial_set.labels))
    predicted = np.concatenate([method.predict(trial_set, *masks) for masks in inner])
    return int(balanced_accuracy(np.concatenate([trial_set.labels[held] for _, held in inner]), predicted).argmax())
