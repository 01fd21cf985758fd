"""Checks that a score reflects the movement and not something that came with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import listing
from bci_stream.decoding.quality import Quality
from bci_stream.decoding.trained import TrainedModel
from bci_stream.study.reactivity import band_power
from bci_stream.study.trial_set import TrialSet
from bci_stream.training.data.dataset import MIN_TRIALS
from bci_stream.training.data.probes import GAZE_TELLS, PERMUTATIONS, Probe, gaze_probe, probe
from bci_stream.training.miswiring import miswiring

ALPHA = 0.01
_BASELINE_BANDS = ((1, 4), (5, 7), (8, 13), (14, 20), (21, 27), (28, 34), (35, 44))
_MUSCLE_BANDS = ((35, 44), (45, 48), (52, 58), (62, 95))
_GAZE_BELOW_HZ = 5.0


@dataclass(frozen=True)
class Warning:
    kind: str
    message: str
    affects_model: bool
    """Whether the model that was scored may be reading this."""


def check_validity(trial_set: TrialSet, model: TrainedModel, quality: Quality) -> tuple[list[Warning], list[str]]:
    """The warnings, and the checks that these recordings do not allow."""
    faults = miswiring(trial_set.dataset, model, trial_set.options)
    found = [Warning(fault.kind, fault.message, True) for fault in faults if fault.kind != "bridged"]
    if quality.verdict == "chance":
        found.append(Warning("chance", f"{quality.summary} {_against_shuffles(quality)}".strip(), True))
    if len(trial_set.dataset.classes) < 2 or np.bincount(trial_set.labels).min() < MIN_TRIALS:
        return found, [f"baseline, blocks, gaze, muscle: these need two classes with {MIN_TRIALS} trials each"]
    found += _blocks(trial_set.labels) + _baseline(trial_set)
    skipped = []

    gaze = gaze_probe(trial_set.dataset)
    if gaze is None:
        skipped.append("gaze: there are no channels near the eyes")
    elif gaze.p_value <= ALPHA:
        found.append(_gaze_warning(gaze, trial_set, model))

    muscle = _muscle_probe(trial_set, trial_set.dataset.montage.at_edge(trial_set.dataset.eeg))
    if muscle is None:
        skipped.append("muscle: there are no channels at the edge of the cap")
    elif muscle.p_value <= ALPHA:
        found.append(_muscle_warning(muscle, trial_set, model))
    return found, skipped


def without_repeats(warnings: Sequence[Warning], notes: Sequence[str]) -> tuple[list[Warning], list[str]]:
    """Beside the verdict, which says "near chance" itself. A warning about gaze replaces the model's note on it."""
    warns_of_gaze = any(warning.kind == "gaze" for warning in warnings)
    said = {warning.message for warning in warnings}
    other_notes = [note for note in notes if note not in said and not (warns_of_gaze and note.startswith(GAZE_TELLS))]
    return [warning for warning in warnings if warning.kind != "chance"], other_notes


def _gaze_warning(gaze: Probe, trial_set: TrialSet, model: TrainedModel) -> Warning:
    lowest_hz, _ = model.pipeline.gate.filters.bands[0]  # the gate covers all that any stage listens to
    exposed = lowest_hz < _GAZE_BELOW_HZ or bool(trial_set.dataset.montage.near_eyes(model.inputs))
    why = "This model may be reading gaze." if exposed else "This model uses neither the slow band nor those channels."
    return Warning("gaze", f"{GAZE_TELLS} ({gaze}). {why} Use central cues.", exposed)


def _muscle_warning(muscle: Probe, trial_set: TrialSet, model: TrainedModel) -> Warning:
    own = _muscle_probe(trial_set, [name for name in trial_set.dataset.eeg if name in model.inputs])
    exposed = bool(trial_set.dataset.montage.at_edge(model.inputs)) or own is None or own.p_value <= ALPHA
    why = "It reaches this model's electrodes too." if exposed else "It does not show on this model's electrodes."
    text = f"High-frequency power at the edge of the cap predicts the class ({muscle}). {why}"
    return Warning("muscle", f"{text} Have the person relax their jaw and neck.", exposed)


def seen_before(model: TrainedModel, trial_set: TrialSet) -> list[Warning]:
    names = [name for mark, name in trial_set.dataset.fingerprints.items() if mark in model.fingerprints]
    message = f"The model was trained on {listing(names)}, so these figures are too high. Score it on new recordings."
    return [Warning("seen", message, True)] if names else []


def _against_shuffles(quality: Quality) -> str:
    return "" if quality.p_value is None else f"Against shuffled labels, p = {quality.p_value:.2g}."


def _blocks(labels: Array) -> list[Warning]:
    """Too few changes of class from one trial to the next."""
    orders = np.random.default_rng(0).permuted(np.tile(labels, (PERMUTATIONS, 1)), axis=1)
    changes = np.count_nonzero(np.diff(labels))
    by_chance = np.count_nonzero(np.diff(orders), axis=1)
    if (1 + np.sum(by_chance <= changes)) / (1 + PERMUTATIONS) > ALPHA:
        return []
    message = (
        f"The classes were recorded in blocks: the class changes {changes} times, where a shuffled order gives about "
        f"{by_chance.mean():.0f}. Any model can mistake drift for a class. Record with the classes interleaved."
    )
    return [Warning("blocks", message, True)]


def _log_powers(
    trial_set: TrialSet, names: list[str], span_s: tuple[float, float], bands: tuple[tuple[int, int], ...]
) -> Array:
    epochs = trial_set.dataset.epochs(names, *span_s)
    rate = trial_set.dataset.rate
    return np.log([band_power(epochs, rate, band) for band in bands if band[0] < 0.45 * rate]).swapaxes(0, 1)


def _baseline(trial_set: TrialSet) -> list[Warning]:
    stop_s = trial_set.reference_s[1]
    if stop_s < 0:  # a self-paced movement is prepared before its marker
        stop_s -= 0.3
    found = probe(
        trial_set.dataset, _log_powers(trial_set, list(trial_set.dataset.eeg), (stop_s - 1.5, stop_s), _BASELINE_BANDS)
    )
    message = (
        f"The class can be predicted before the movement begins ({found}), so any model may be reading something "
        "other than the movement. Shuffle the order, and keep the set-up the same for all classes."
    )
    return [Warning("baseline", message, True)] if found.p_value <= ALPHA else []


def _muscle_probe(trial_set: TrialSet, names: list[str]) -> Probe | None:
    return (
        probe(trial_set.dataset, _log_powers(trial_set, names, trial_set.movement_s, _MUSCLE_BANDS)) if names else None
    )
