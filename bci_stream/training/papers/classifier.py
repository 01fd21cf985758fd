"""Fitting the papers' classifier: an HMM for each class and electrode, and the rule that fuses them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.banks.classifier import Bank, ClassifierModel, ClassLikelihoods, FrameEvidence
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.hmm.emissions import Gaussian
from bci_stream.hmm.fusion import Fusion
from bci_stream.hmm.gaussian_fit import fit_left_to_right, variances_of
from bci_stream.training.calibration import AT_CHANCE, above_chance, calibrate
from bci_stream.training.data.movement_timeline import MovementTimeline
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.options import FusionChoice
from bci_stream.training.papers import tuning
from bci_stream.training.papers.design import PaperFeatures, epoch_span, trial_sequences

_DEADLINE_MARGIN = 0.1


def fit_bank(sequences: Sequence[Array], guesses: Sequence[Array], labels: Array, classes: int) -> Bank:
    """One HMM a class and electrode, from sequences (frames, electrodes, features).

    Trials labelled -1 are left out. A class that has no trial gets the HMM of all, and so never stands out.
    """
    usable = [index for index, sequence in enumerate(sequences) if len(sequence) > 1 and labels[index] >= 0]
    models = []
    for label in range(classes):
        own = [index for index in usable if labels[index] == label] or usable
        own_guesses = [guesses[index] for index in own]
        by_electrode = []
        for electrode in range(sequences[0].shape[1]):
            by_electrode.append(fit_left_to_right([sequences[index][:, electrode] for index in own], own_guesses))
        models.append(by_electrode)
    means = np.array([[model.means_ for model in row] for row in models])
    variances = np.array([[variances_of(model) for model in row] for row in models])
    transitions = np.array([[model.transmat_ for model in row] for row in models])
    return Bank(Gaussian(means, variances), transitions)


def choose_fusion(choice: FusionChoice, held_out: Array, labels: Array) -> Fusion:
    """Whatever a rule needs to know comes from held-out log likelihoods (trials, classes, chains)."""
    chains = held_out.shape[-1]
    even = np.ones(chains)
    if choice in ("sum", "max", "vote"):
        return Fusion(choice, even)
    if choice == "best":
        rules = [Fusion("best", even, best) for best in range(chains, 0, -1)]
        return max(rules, key=lambda rule: np.mean(rule(held_out).argmax(axis=1) == labels))
    accuracy = (held_out.argmax(axis=1) == labels[:, None]).mean(axis=0)
    if choice == "single":
        return Fusion("sum", np.eye(chains)[accuracy.argmax()])
    merit = np.maximum(accuracy - 1 / held_out.shape[1], 0.01)
    return Fusion("sum", merit / merit.mean())


def tuned_classifier(
    frames: Frames,
    design: PaperFeatures,
    values: list[Array],
    features: Array,
    clean: Array,
    timeline: MovementTimeline,
    fusion: FusionChoice,
) -> tuple[ClassifierModel, TemperaturePosterior]:
    classes = len(frames.dataset.classes)
    span_s = epoch_span(timeline)
    lookback, deadline, horizon_s = tuning.decision_times(timeline, span_s)
    even = Fusion("sum", np.ones(len(design.electrodes) * len(design.stages)))

    def fit(trials: Array) -> ClassifierModel:
        banks = []
        first = 0
        for stage, own in zip(design.stages, values, strict=True):
            sequences = trial_sequences(frames, own, clean, timeline, design.stride(stage))
            bank = fit_bank(*sequences, np.where(trials, frames.labels, -1), classes)
            assert isinstance(bank.emission, Gaussian)
            emission = replace(bank.emission, first=first)
            banks.append(replace(bank, emission=emission, stride=design.stride(stage)))
            first += stage.size
        return ClassifierModel(tuple(banks), even, lookback, deadline, span_s)

    evidence = [
        FrameEvidence(frame, np.zeros(0)) if passed else None for frame, passed in zip(features, clean, strict=True)
    ]
    early, whole = _held_out_likelihoods(frames, fit, evidence, horizon_s)
    rule = choose_fusion(fusion, whole, frames.labels)
    inverse_temperature = calibrate(rule(early), frames.labels).factor
    final = fit(np.ones(len(frames.trials), bool))
    tuned = replace(
        final, fusion=rule, inverse_temperature=inverse_temperature, confidence=above_chance(classes, _DEADLINE_MARGIN)
    )
    return tuned, TemperaturePosterior.usual(classes, AT_CHANCE).given(inverse_temperature * rule(early), frames.labels)


def _held_out_likelihoods(
    frames: Frames, fit: Callable[[Array], ClassifierModel], evidence: list[FrameEvidence | None], horizon_s: float
) -> tuple[Array, Array]:
    """Log likelihoods (trials, classes, chains) at the live deadline and at the end of the trial.

    `fit` is given the trials that it may train on.
    """
    early = {}
    whole = {}
    for _, _, tested in frames.inner_folds():
        if not tested.any():
            continue
        classifier = fit(~tested)
        for index in np.flatnonzero(tested):
            trial = frames.trials[index]
            likelihoods = ClassLikelihoods(classifier)
            early[index] = likelihoods.log_likelihoods()
            span = frames.around(trial, classifier.trial_span_s)
            for frame in range(span.start, span.stop):
                likelihoods.step(evidence[frame])
                if frames.times_s[frame] < trial.onset_s + horizon_s:
                    early[index] = likelihoods.log_likelihoods()
            whole[index] = likelihoods.log_likelihoods()
    return np.array([early[i] for i in sorted(early)]), np.array([whole[i] for i in sorted(whole)])
