"""The classifier's feature sets, shrinkage and temperature, chosen by inner cross-validation."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bci_stream.core.arrays import Array
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.training.calibration import AT_CHANCE, calibrate
from bci_stream.training.default.emissions.builder import ClassTerms
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.tuning.inner_validation import Candidate, InnerValidation
from bci_stream.training.method_settings import EmissionSettings

_LEAST_SHRINKAGE = 0.0
_MOST_SHRINKAGE = 1.5


@dataclass(frozen=True, eq=False)
class ClassifierFit:
    candidate: Candidate
    terms: ClassTerms
    scales: list[float]
    """What tempers each feature set."""
    shrinkages: list[Array]
    """For each feature set, the factor γ on each chain state's contrast."""
    held_out: Array
    """(frames, classes, chain states): each frame's scores from a fit that did not see it."""
    evidence: Array
    """(chain states,): how much each state tells the classes apart in unseen trials, or as a prior expects."""
    log_loss: float
    """Of the held-out trials, with their timing known."""
    temperature: TemperaturePosterior


def select_classifier(inner: InnerValidation) -> ClassifierFit:
    """The default candidate, unless another is clearly better."""
    default, *others = inner.candidates()
    best = fit_classifier(inner, default)
    if len(inner.frames.dataset.classes) == 1:
        return best
    to_beat = best.log_loss
    for candidate in others:
        penalty = inner.margins_needed(candidate) * inner.settings.selection.log_loss_margin
        if penalty >= to_beat:  # not even a perfect classifier would be clearly better
            continue
        classifier = fit_classifier(inner, candidate)
        penalized = classifier.log_loss + penalty
        if penalized < to_beat:
            best = classifier
            to_beat = penalized
    return best


def fit_classifier(inner: InnerValidation, candidate: Candidate) -> ClassifierFit:
    frames = inner.frames
    timing = inner.timing
    settings = inner.settings.emissions
    classes = len(frames.dataset.classes)
    states = len(timing.phase_of_state)
    shape = classes, states
    weights = []
    bias = np.zeros(shape)
    contrasts = np.zeros((classes, timing.phases, inner.sets[0].stage.size))
    expected = np.zeros(states)
    shrinkages = [np.ones(states) for _ in inner.sets]
    held_out = np.zeros((len(frames.times_s), *shape), np.float32)
    for features, share, shrinkage in zip(inner.sets, candidate.mix, shrinkages, strict=True):
        if not share or classes == 1:
            weights.append(np.zeros((*shape, features.stage.size)))
            continue
        projections, distances = _held_out(inner, features, candidate)
        # A prior has shrunk the contrasts already, and better than a few dozen trials can.
        if not (features.is_rhythm and inner.knows_classes(candidate)):
            by_phase = _shrinkage(_by_trial(inner, projections), _by_trial(inner, distances), settings)
            shrinkage[:] = by_phase[timing.phase_of_state]
        scale = share * settings.class_scale
        held_out += scale * (shrinkage * projections - shrinkage**2 * distances / 2)
        final = inner.classes(features, candidate, inner.everything)
        if features.is_rhythm:
            contrasts = final.shrunken_contrasts(timing, shrinkage)
        expected += scale * final.expected_evidence(timing, shrinkage)
        own_weights, own_bias = final.tempered(scale, shrinkage)
        weights.append(own_weights)
        bias += own_bias
    by_trial = _by_class(inner, held_out)
    totals = by_trial.sum(axis=1)
    scale_factor = 1.0 if inner.knows_classes(candidate) else _scale_factor(totals, frames.labels, settings)
    at_chance = settings.at_chance_with_prior if inner.knows_classes(candidate) else AT_CHANCE
    return ClassifierFit(
        candidate,
        terms=ClassTerms(scale_factor * np.concatenate(weights, axis=-1), scale_factor * bias, contrasts),
        scales=[scale_factor * share * settings.class_scale for share in candidate.mix],
        shrinkages=shrinkages,
        held_out=scale_factor * held_out,
        evidence=expected if inner.knows_classes(candidate) else _evidence(inner, by_trial),
        log_loss=calibrate(totals, frames.labels).log_loss,
        temperature=TemperaturePosterior.usual(classes, at_chance).given(scale_factor * totals, frames.labels),
    )


def _held_out(inner: InnerValidation, features: FeatureSet, candidate: Candidate) -> tuple[Array, Array]:
    """Each frame's projections aᵀ(v − m) and distances aᵀd, by its fold's fit: (frames, classes, chain states)."""
    shape = len(inner.clean), len(inner.frames.dataset.classes), len(inner.timing.phase_of_state)
    projections = np.zeros(shape, np.float32)
    distances = np.zeros(shape, np.float32)
    for fold in inner.folds:
        discriminant = inner.classes(features, candidate, fold)
        projections[fold.tested] = discriminant.projections(features.for_classes[fold.tested])
        distances[fold.tested] = discriminant.distance
    return projections, distances


def _by_class(inner: InnerValidation, values: Array) -> Array:
    """(trials, phases, classes): the sums of (frames, classes, chain states) along each trial's own states."""
    labels = inner.labels
    inside = np.flatnonzero(labels.state >= 0)
    sums = np.zeros((len(inner.frames.trials), inner.timing.phases, values.shape[1]))
    cells = labels.trial[inside], inner.timing.phase_of_state[labels.state[inside]]
    np.add.at(sums, cells, values[inside, :, labels.state[inside]])
    return sums


def _by_trial(inner: InnerValidation, values: Array) -> Array:
    """(trials, phases): the same for each trial's true class."""
    labels = inner.frames.labels
    return _by_class(inner, values)[np.arange(len(labels)), :, labels]


def _shrinkage(shown: Array, expected: Array, settings: EmissionSettings) -> Array:
    """γ (phases,) = Σ aᵀ(v − m) / Σ aᵀd over held-out trials: the share of a fitted contrast that shows again.

    Both arrays are (trials, phases). By empirical Bayes, the person's γ is shrunk towards the usual one, and each
    phase's towards the person's.
    """
    overall = _shrunk_ratio(
        shown.sum(axis=1), expected.sum(axis=1), settings.usual_shrinkage, settings.shrinkage_spread
    )
    by_phase = _shrunk_ratio(shown, expected, overall, settings.shrinkage_spread_by_phase)
    return by_phase.clip(_LEAST_SHRINKAGE, _MOST_SHRINKAGE)


def _shrunk_ratio(shown: Array, expected: Array, usual: Array | float, spread: float) -> Array:
    """The posterior mean (s² r + σ² usual) / (s² + σ²) of the ratio r of the sums, with its variance σ²."""
    total = expected.sum(axis=0) + 1e-12
    ratio = shown.sum(axis=0) / total
    variance = ((shown - ratio * expected) ** 2).sum(axis=0) / total**2 + 1e-12
    weight = spread**2 / (spread**2 + variance)
    return weight * ratio + (1 - weight) * usual


def _scale_factor(scores: Array, labels: Array, settings: EmissionSettings) -> float:
    """The factor k on τ_class that maximizes Σ log softmax(k s)[label] − log²k / (2 scale_spread²).

    s are the held-out scores (trials, classes). This is temperature scaling (Guo et al. 2017), with a log-normal prior.
    """

    def loss(log_factor: float) -> float:
        chosen = special.log_softmax(np.exp(log_factor) * scores, axis=1)[np.arange(len(labels)), labels]
        return float(0.5 * (log_factor / settings.scale_spread) ** 2 - chosen.sum())

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-3, 3), method="bounded").x))


def _evidence(inner: InnerValidation, by_class: Array) -> Array:
    """Each phase's mean margin for the true class, less its standard error, shared among its states by their time."""
    labels = inner.frames.labels
    timing = inner.timing
    margins = by_class[np.arange(len(labels)), :, labels] - by_class.mean(axis=2)
    error = margins.std(axis=0) / np.sqrt(len(margins))
    proven = np.maximum(margins.mean(axis=0) - error, 0)
    return (proven / np.diff(timing.edges_s))[timing.phase_of_state] * np.diff(timing.state_edges_s)
