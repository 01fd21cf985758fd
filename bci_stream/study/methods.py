"""Every method that `compare` knows, behind one interface."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Perceptron
from sklearn.neighbors import NearestCentroid
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bci_stream.core.arrays import Array
from bci_stream.features.spectral import FEATURE_KINDS
from bci_stream.study import reactivity, separability
from bci_stream.study.lvq import LVQ
from bci_stream.study.trial_set import TrialSet, Variant, inner_splits
from bci_stream.training.data.electrodes import spatial_channels
from bci_stream.training.data.folds import Split, split
from bci_stream.training.options import FusionChoice
from bci_stream.training.papers.classifier import choose_fusion
from bci_stream.training.train import fit
from bci_stream.training.validation.outcomes import run_model

Predict = Callable[[TrialSet, Array, Array], Array]
"""(trial set, trials to train on, trials to test) to predicted labels, with a column for each electrode or just one."""
_WRIST_FEATURES = 10
_CONTEXT_PAPER = "temporal context"
_PARALLEL_PAPER = "parallel HMM"
_LOW_BAND_PAPER = "low frequency band"
_LEFT_RIGHT_PAPER = "left and right"
_WRIST_PAPER = "wrist direction"


@dataclass(frozen=True)
class ComparedMethod:
    predict: Predict
    paper: str = ""
    reported: str = ""
    """The two-class accuracy in that paper, on its own data."""


def _without(trial_set: TrialSet, test: Array) -> Split:
    """Everything but the tested trials goes to training."""
    return split(trial_set.dataset, test, fold=-1, folds=1)


def _auto(trial_set: TrialSet, train: Array, test: Array) -> Array:
    parts = _without(trial_set, test)
    outcomes = run_model(fit(parts.train, trial_set.options), parts.test)
    return np.array([[trial_set.dataset.classes.index(label)] for outcome in outcomes for label in outcome.predicted])


def _each_electrode(variant: Variant, trial_set: TrialSet, train: Array, test: Array) -> Array:
    return trial_set.likelihoods(variant, train, test).argmax(axis=1)


def _fused(
    choice: FusionChoice, variants: tuple[Variant, ...], trial_set: TrialSet, train: Array, test: Array
) -> Array:
    def likelihoods(*masks: Array) -> Array:
        return np.concatenate([trial_set.likelihoods(variant, *masks) for variant in variants], axis=-1)

    tested = likelihoods(train, test)
    held_out = tested[:0]
    labels = trial_set.labels[:0]
    if choice in ("best", "weighted"):
        inner = list(inner_splits(train, trial_set.labels))
        held_out = np.concatenate([likelihoods(*masks) for masks in inner])
        labels = np.concatenate([trial_set.labels[held] for _, held in inner])
    return choose_fusion(choice, held_out, labels)(tested).argmax(axis=1)[:, None]


def _fit_predict(estimator: Any, features: Array, trial_set: TrialSet, train: Array, test: Array) -> Array:
    if len(set(trial_set.labels[train])) < 2:
        return np.full((test.sum(), 1), trial_set.labels[train][0])
    return clone(estimator).fit(features[train], trial_set.labels[train]).predict(features[test])[:, None]


def _stacked(estimator: Any, count: int, trial_set: TrialSet, train: Array, test: Array) -> Array:
    features = trial_set.stacked(trial_set.static, count)
    scaled = make_pipeline(StandardScaler(), estimator)
    return np.hstack([_fit_predict(scaled, own, trial_set, train, test) for own in features.swapaxes(0, 1)])


def hand_channels(trial_set: TrialSet) -> list[str]:
    """C3 and C4, or the outermost two of the trial set's electrodes."""
    named = [name for name in trial_set.dataset.eeg if trial_set.dataset.montage.sites.get(name) in ("C3", "C4")]
    return named if len(named) == 2 else list(dict.fromkeys((trial_set.electrodes[0], trial_set.electrodes[-1])))


def person_bands(trial_set: TrialSet, trials: Array) -> tuple[tuple[float, float], tuple[float, float]]:
    rebound_s = (
        trial_set.timeline.edges_s[2] - 0.5,
        max(trial_set.timeline.edges_s[3] - 0.5, trial_set.timeline.edges_s[2] + 0.5),
    )
    spans = trial_set.reference_s, trial_set.movement_s, rebound_s
    reference, moving, after = (trial_set.dataset.epochs(hand_channels(trial_set), *span)[trials] for span in spans)
    return reactivity.reactive_bands(reference, moving, after, trial_set.dataset.rate)


def _left_right(estimator: Any, trial_set: TrialSet, train: Array, test: Array) -> Array:
    start_s, _ = trial_set.movement_s
    reference = trial_set.dataset.epochs(hand_channels(trial_set), *trial_set.reference_s)
    moving = trial_set.dataset.epochs(hand_channels(trial_set), start_s, start_s + 3.1)
    features = reactivity.left_right_features(reference, moving, trial_set.dataset.rate, person_bands(trial_set, train))
    return _fit_predict(estimator, features, trial_set, train, test)


_wrist_features = functools.lru_cache(maxsize=1)(separability.wrist_features)


def _least_overlap(trial_set: TrialSet, train: Array, test: Array) -> Array:
    features = _wrist_features(trial_set)[0]
    best = np.argsort(separability.overlap(features[train], trial_set.labels[train]))[:_WRIST_FEATURES]
    return _fit_predict(LinearDiscriminantAnalysis("lsqr", "auto"), features[:, best], trial_set, train, test)


@functools.lru_cache(maxsize=1)
def _covariances(trial_set: TrialSet, names: tuple[str, ...]) -> Array:
    rate = trial_set.dataset.rate
    start_s, stop_s = trial_set.movement_s
    epochs = trial_set.dataset.epochs(names, start_s - 1, stop_s)
    sections = signal.butter(4, (8, 32), "bandpass", fs=rate, output="sos")
    filtered = signal.sosfilt(sections, epochs - epochs[:, :1], axis=1)
    settled = filtered[:, round(rate) :]
    covariances = Covariances("scm").transform(settled.swapaxes(1, 2))
    return Shrinkage(0.001).transform(covariances)


def _riemannian(estimator: Any, trial_set: TrialSet, train: Array, test: Array) -> Array:
    names = spatial_channels(_without(trial_set, test).train)
    return _fit_predict(estimator, _covariances(trial_set, tuple(names)), trial_set, train, test)


def _registry() -> dict[str, ComparedMethod]:
    bind = functools.partial
    plain = Variant()
    slow = Variant(slow=True)
    methods = {
        "auto": ComparedMethod(_auto),
        "tangent-lr": ComparedMethod(bind(_riemannian, make_pipeline(TangentSpace(), LogisticRegression()))),
        "csp-lda": ComparedMethod(bind(_riemannian, make_pipeline(CSP(6), LinearDiscriminantAnalysis()))),
    }
    reported = {"fft": "81.5 %", "fft+deltas": "81.2 %", "ar": "72.9 %", "cepstrum": "79.4 %"}
    for kind in FEATURE_KINDS:
        for name, variant in ((kind, Variant(kind)), (f"{kind}+deltas", Variant(kind, deltas=True))):
            methods[f"hmm-{name}"] = ComparedMethod(
                bind(_each_electrode, variant), _CONTEXT_PAPER, reported.get(name, "")
            )
    static = {
        "perceptron": (Perceptron(class_weight="balanced"), "71.2 %"),
        "svm": (SVC(class_weight="balanced"), "74.3 %"),
        "lvq": (LVQ(), "71.3 %"),
    }
    for name, (estimator, figure) in static.items():
        for count in (1, 3, 5):
            methods[f"{name}-{count}"] = ComparedMethod(
                bind(_stacked, estimator, count), _CONTEXT_PAPER, f"{figure} (best of 1, 3, 5)"
            )
    fusions: dict[FusionChoice, str] = {
        "max": "71.3 %",
        "vote": "81.5 %",
        "sum": "83.1 %",
        "best": "84.2 %",
        "weighted": "",
    }
    for choice, figure in fusions.items():
        methods[f"parallel-{choice}"] = ComparedMethod(bind(_fused, choice, (plain,)), _PARALLEL_PAPER, figure)
    return methods | {
        "parallel-sum-laplacian8": ComparedMethod(
            bind(_fused, "sum", (Variant(laplacian=8),)), _PARALLEL_PAPER, "83.1 %"
        ),
        "hmm-slow": ComparedMethod(bind(_each_electrode, slow), _LOW_BAND_PAPER, "86.7 % (best band too)"),
        "parallel-slow": ComparedMethod(bind(_fused, "sum", (slow,)), _LOW_BAND_PAPER),
        "parallel-fft+slow": ComparedMethod(bind(_fused, "sum", (plain, slow)), _LOW_BAND_PAPER),
        "nearest-mean": ComparedMethod(bind(_left_right, NearestCentroid()), _LEFT_RIGHT_PAPER, "77.1 %"),
        "neural-net": ComparedMethod(
            bind(_left_right, MLPClassifier((10,), solver="lbfgs", alpha=1, random_state=0)),
            _LEFT_RIGHT_PAPER,
            "87 % and 93 % (two test sets)",
        ),
        "least-overlap": ComparedMethod(_least_overlap, _WRIST_PAPER, "no accuracy; overlap 0.46"),
    }


METHODS = _registry()
