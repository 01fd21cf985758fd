"""The class emissions: how much of each phase's contrast is real, and so how long waiting pays."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bci_stream.core.arrays import Array
from bci_stream.decoding.reliability import Reliability
from bci_stream.training.calibration import AT_CHANCE, calibrate
from bci_stream.training.default.emissions.builder import ClassTerms
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.tuning.inner_validation import Choice, Workbench
from bci_stream.training.method_settings import EmissionSettings

_LEAST_WORTH = 0.0
_MOST_WORTH = 1.5


@dataclass(frozen=True, eq=False)
class Naming:
    choice: Choice
    terms: ClassTerms
    scales: list[float]
    """What tempers each feature set."""
    worths: list[Array]
    """For each feature set, the share of each chain state's contrast that is believed."""
    held_out: Array
    """(frames, classes, chain states): each frame's scores from a fit that did not see it."""
    evidence: Array
    """(chain states,): how much each state tells the classes apart in unseen trials, or as a prior expects."""
    log_loss: float
    """Of the held-out trials, with their timing known."""
    reliability: Reliability


def choose_naming(bench: Workbench) -> Naming:
    """The default choice, unless another is clearly better."""
    default, *others = bench.choices()
    best = fit_naming(bench, default)
    if len(bench.frames.dataset.classes) == 1:
        return best
    to_beat = best.log_loss
    for choice in others:
        naming = fit_naming(bench, choice)
        handicapped = naming.log_loss + bench.doubt(choice) * bench.settings.choices.log_loss_margin
        if handicapped < to_beat:
            best = naming
            to_beat = handicapped
    return best


def fit_naming(bench: Workbench, choice: Choice) -> Naming:
    frames = bench.frames
    plan = bench.plan
    settings = bench.settings.emissions
    classes = len(frames.dataset.classes)
    states = len(plan.phase_of_state)
    shape = classes, states
    weights = []
    bias = np.zeros(shape)
    contrasts = np.zeros((classes, plan.phases, bench.sets[0].stage.size))
    expected = np.zeros(states)
    worths = [np.ones(states) for _ in bench.sets]
    held_out = np.zeros((len(frames.times_s), *shape), np.float32)
    for features, share, worth in zip(bench.sets, choice.mix, worths, strict=True):
        if not share or classes == 1:
            weights.append(np.zeros((*shape, features.stage.size)))
            continue
        leanings, distances = _held_out(bench, features, choice)
        # A prior has shrunk the contrasts already, and better than a few dozen trials can.
        if not (features.is_rhythm and bench.knows_classes(choice)):
            worth[:] = _worth(_by_trial(bench, leanings), _by_trial(bench, distances), settings)[plan.phase_of_state]
        scale = share * settings.class_scale
        held_out += scale * (worth * leanings - worth**2 * distances / 2)
        final = bench.classes(features, choice, bench.everything)
        if features.is_rhythm:
            contrasts = final.believed_contrasts(plan, worth)
        expected += scale * final.expected_evidence(plan, worth)
        own_weights, own_bias = final.tempered(scale, worth)
        weights.append(own_weights)
        bias += own_bias
    by_trial = _by_class(bench, held_out)
    totals = by_trial.sum(axis=1)
    boldness = 1.0 if bench.knows_classes(choice) else _boldness(totals, frames.labels, settings)
    at_chance = settings.at_chance_with_prior if bench.knows_classes(choice) else AT_CHANCE
    return Naming(
        choice,
        terms=ClassTerms(boldness * np.concatenate(weights, axis=-1), boldness * bias, contrasts),
        scales=[boldness * share * settings.class_scale for share in choice.mix],
        worths=worths,
        held_out=boldness * held_out,
        evidence=expected if bench.knows_classes(choice) else _evidence(bench, by_trial),
        log_loss=calibrate(totals, frames.labels).log_loss,
        reliability=Reliability.usual(classes, at_chance).given(boldness * totals, frames.labels),
    )


def _held_out(bench: Workbench, features: FeatureSet, choice: Choice) -> tuple[Array, Array]:
    """Each frame's leanings, and the distances that its fold's fit expects: both (frames, classes, chain states)."""
    shape = len(bench.clean), len(bench.frames.dataset.classes), len(bench.plan.phase_of_state)
    leanings = np.zeros(shape, np.float32)
    distances = np.zeros(shape, np.float32)
    for fold in bench.folds:
        discriminant = bench.classes(features, choice, fold)
        leanings[fold.tested] = discriminant.leanings(features.for_classes[fold.tested])
        distances[fold.tested] = discriminant.distance
    return leanings, distances


def _by_class(bench: Workbench, values: Array) -> Array:
    """(trials, phases, classes): the sums of (frames, classes, chain states) along each trial's own states."""
    labels = bench.labels
    inside = np.flatnonzero(labels.state >= 0)
    sums = np.zeros((len(bench.frames.trials), bench.plan.phases, values.shape[1]))
    cells = labels.trial[inside], bench.plan.phase_of_state[labels.state[inside]]
    np.add.at(sums, cells, values[inside, :, labels.state[inside]])
    return sums


def _by_trial(bench: Workbench, values: Array) -> Array:
    """(trials, phases): the same for each trial's true class."""
    labels = bench.frames.labels
    return _by_class(bench, values)[np.arange(len(labels)), :, labels]


def _worth(shown: Array, expected: Array, settings: EmissionSettings) -> Array:
    """The share of each phase's fitted contrast that shows again in unseen trials. Both arrays are (trials, phases).

    The person's share is drawn towards the usual one, and each phase's towards the person's.
    """
    overall = _shrunk_ratio(shown.sum(axis=1), expected.sum(axis=1), settings.usual_worth, settings.worth_spread)
    by_phase = _shrunk_ratio(shown, expected, overall, settings.phase_worth_spread)
    return by_phase.clip(_LEAST_WORTH, _MOST_WORTH)


def _shrunk_ratio(shown: Array, expected: Array, usual: Array | float, spread: float) -> Array:
    """The ratio of sums over the first axis, combined with a normal prior."""
    total = expected.sum(axis=0) + 1e-12
    ratio = shown.sum(axis=0) / total
    variance = ((shown - ratio * expected) ** 2).sum(axis=0) / total**2 + 1e-12
    trust = spread**2 / (spread**2 + variance)
    return trust * ratio + (1 - trust) * usual


def _boldness(scores: Array, labels: Array, settings: EmissionSettings) -> float:
    """The factor on `class_scale` that makes the held-out scores (trials, classes) honest log probabilities."""

    def loss(log_factor: float) -> float:
        chosen = special.log_softmax(np.exp(log_factor) * scores, axis=1)[np.arange(len(labels)), labels]
        return float(0.5 * (log_factor / settings.scale_spread) ** 2 - chosen.sum())

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-3, 3), method="bounded").x))


def _evidence(bench: Workbench, by_class: Array) -> Array:
    """Each phase's mean margin for the true class, less its standard error, shared among its states by their time."""
    labels = bench.frames.labels
    plan = bench.plan
    margins = by_class[np.arange(len(labels)), :, labels] - by_class.mean(axis=2)
    error = margins.std(axis=0) / np.sqrt(len(margins))
    proven = np.maximum(margins.mean(axis=0) - error, 0)
    return (proven / np.diff(plan.edges_s))[plan.phase_of_state] * np.diff(plan.state_edges_s)
