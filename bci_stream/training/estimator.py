"""The default method as a scikit-learn classifier of trials."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MAX_CLASSES
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.decisions import accumulator_for
from bci_stream.decoding.engine import Engine
from bci_stream.decoding.labelling import TrialLabeller
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.recordings.markers import Marker
from bci_stream.training.data.classes import has_rest
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.trial_arrays import BadTrials, TrialArray
from bci_stream.training.miswiring import prior_tells_the_sides
from bci_stream.training.options import Options
from bci_stream.training.train import fit

_SIDES = ("left", "right")
_AS_SIDES = (
    "The labels are numbers. They were taken for the left and the right hand, and the prior for those was used. "
    "That is a guess: name them with `classes`."
)


class Classifier(ClassifierMixin, BaseEstimator):
    """Classifies `mne.Epochs`, or arrays (trials, channels, times) in volts or microvolts, with the live decoder.

    An array needs its `rate` in Hz. It begins `tmin` s from the cue, and `channels` names its electrodes.
    `classes` names the labels in their sorted order, where those are numbers. `imagined`, `prior` and `electrodes`
    mean what the flags of `bci-stream train` do. With `adaptive`, the running mean carries on from each trial to the
    next, as it does live: trials must then come in the order of their recording.

    After `fit`, `classes_` holds the labels and `model_` the `Model`.
    """

    def __init__(
        self,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        tmin: float = 0.0,
        *,
        classes: Sequence[str] | None = None,
        imagined: bool = False,
        prior: str | PathLike[str] = "auto",
        electrodes: Sequence[str] | None = None,
        adaptive: bool = False,
    ) -> None:
        self.channels = channels
        self.rate = rate
        self.tmin = tmin
        self.classes = classes
        self.imagined = imagined
        self.prior = prior
        self.electrodes = electrodes
        self.adaptive = adaptive

    def fit(self, X: Any, y: Any) -> Self:
        """Every choice is made by inner validation. There is no outer one, so `model_.quality` is None."""
        trials = TrialArray.of(X, self.channels, self.rate, self.tmin)
        labels, indices = _encode(y, len(trials.values))
        names = self._class_names(labels, indices, trials)
        dataset = trials.dataset(indices, names)
        options = Options(prior=self.prior or "none", electrodes=self.electrodes, imagined=self.imagined)
        are_two_numbers = len(names) == 2 and all(map(_is_number, names))
        self.model_ = _fit_numbered(dataset, options) if are_two_numbers else fit(dataset, options)
        self.classes_ = labels
        return self

    def predict_proba(self, X: Any) -> Array:
        """(trials, classes), calibrated. A trial that is all artifact gets even probabilities."""
        check_is_fitted(self)
        model = self.model_ if self.adaptive else _settled(self.model_)
        trials = TrialArray.of(X, self.channels, self.rate, self.tmin)
        engine = Engine(model, trials.description(), Mode())
        accumulator = accumulator_for(model, Mode())
        probabilities = np.empty((len(trials.values), len(model.classes)))
        for index, values in enumerate(trials.values):
            if not self.adaptive:
                engine.forget()
            probabilities[index] = accumulator.class_posterior(_decode_trial(model, engine, values.T, trials.tmin))
        return probabilities

    def predict(self, X: Any) -> Array:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model for `bci-stream run --cued`."""
        check_is_fitted(self)
        if has_rest(self.model_.classes):
            raise BciError("Rest is one of the classes, and must never become a command. Fit without its trials.")
        self.model_.save(path)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags

    def _class_names(self, labels: Array, indices: Array, trials: TrialArray) -> list[str]:
        """The user's, or the labels if they are words, or the names of the events that they stand for."""
        if self.classes is not None:
            names = list(map(str, self.classes))
            if not len(set(names)) == len(names) == len(labels):
                raise BadTrials(f"classes must give one name each to the labels {listing(labels)}, in that order.")
            return names
        names = list(map(str, labels))
        if trials.event_names and all(map(_is_number, names)):
            pairs = sorted(set(zip(indices.tolist(), trials.event_names, strict=True)))
            if len(pairs) == len(labels) == len(set(trials.event_names)):
                return [name for _, name in pairs]
        return names


def _encode(y: Any, trials: int) -> tuple[Array, Array]:
    """The sorted labels, and each trial's index among them."""
    y = np.asarray(y)
    if y.shape != (trials,):
        raise BadTrials(f"y has the shape {y.shape}. Give one label for each of the {trials} trials.")
    check_classification_targets(y)
    labels, indices = np.unique(y, return_inverse=True)
    if not 2 <= len(labels) <= MAX_CLASSES:
        raise BadTrials(f"y has the classes {listing(labels)}. Give from 2 to {MAX_CLASSES}.")
    return labels, indices


def _is_number(name: str) -> bool:
    return name.lstrip("-").replace(".", "", 1).isdigit() or name in ("False", "True")


def _fit_numbered(dataset: Dataset, options: Options) -> TrainedModel:
    """MOABB turns `left_hand` and `right_hand` into 0 and 1, as it does any two classes. The trials say which."""
    as_sides = replace(dataset, markers={side: side for side in _SIDES})
    if not prior_tells_the_sides(as_sides, options):
        return fit(dataset, options)
    model = fit(as_sides, options)
    return replace(model, classes=dataset.classes, markers=dataset.markers, notes=(*model.notes, _AS_SIDES))


def _settled(model: TrainedModel) -> TrainedModel:
    """As after a while in use. A long-term mean that has only just begun would take a trial's own class for drift."""
    hmm = model.pipeline.hmm
    assert isinstance(hmm, ChainHmm)
    detrending = replace(hmm.detrending, settled_frames=1 / hmm.detrending.long_term_step)
    return replace(model, pipeline=replace(model.pipeline, hmm=replace(hmm, detrending=detrending)))


def _decode_trial(model: TrainedModel, engine: Engine, samples: Array, tmin: float) -> Array:
    """Each class's probability by the HMM, as `decode --trials` finds it."""
    cue = Marker(engine.samples / engine.rate - tmin, "")
    labeller = TrialLabeller(model, model.paces[0], engine.rate, [cue])
    for hop in engine.push(samples):
        labeller.step(hop.state.sample, hop.belief)
    labeller.finish()
    engine.interrupt()
    return labeller.probabilities[0]
