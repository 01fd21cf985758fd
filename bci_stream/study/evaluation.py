"""Everything that `evaluate` finds out."""

import functools
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from itertools import product
from typing import Any

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.inputs import clock_rate, input_columns
from bci_stream.decoding.matching import Counts
from bci_stream.decoding.mode import CONFIDENCES, MODES
from bci_stream.decoding.quality import ModeName, Quality
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.filters import Band
from bci_stream.hmm.gaussian_fit import NEEDS_HMMLEARN, fit_left_to_right, has_hmmlearn
from bci_stream.study import separability
from bci_stream.study.methods import person_bands
from bci_stream.study.methods_paragraph import SAVED_MODEL
from bci_stream.study.trial_set import TrialSet, Variant
from bci_stream.study.validity import Warning, check_validity, seen_before, without_repeats
from bci_stream.training.calibration import THRESHOLDS
from bci_stream.training.data.dataset import MIN_TRIALS, Dataset
from bci_stream.training.data.probes import held_out_accuracy
from bci_stream.training.miswiring import cap_faults
from bci_stream.training.options import Options
from bci_stream.training.papers.design import epoch_span
from bci_stream.training.train import Progress, cross_validate
from bci_stream.training.validation.choices import bits_per_choice
from bci_stream.training.validation.figures import assess, mode_figures, total_counts
from bci_stream.training.validation.outcomes import Outcome, run_model

_LIBRARIES = ("bci-stream", "numpy", "scipy", "scikit-learn", "hmmlearn", "mne")


@dataclass(frozen=True, eq=False)
class Evaluation:
    model: TrainedModel
    quality: Quality
    outcomes: list[Outcome]
    trial_set: TrialSet
    warnings: list[Warning]
    skipped: list[str]

    @property
    def counts(self) -> Counts:
        """Over the movements, in the mode that the headline figures are for."""
        return total_counts(self.outcomes, MODES["cued"] if self.model.needs_cues else None).task

    def confusion(self) -> list[list[int]]:
        """Rows are the true classes, columns the predicted ones."""
        pairs = [(own.label, said) for o in self.outcomes for own, said in zip(o.truth, o.predicted, strict=True)]
        return [[pairs.count((true, said)) for said in self.model.classes] for true in self.model.classes]

    def trade_off(self) -> list[dict[str, float]]:
        """Hits against false alarms at other thresholds, over movement and rest recordings together."""
        rows = []
        for threshold in THRESHOLDS[::2]:
            task, rest = total_counts(self.outcomes, threshold=float(threshold))
            total = task + rest
            rows.append(
                {"threshold": float(threshold), "hit_rate": total.hit_rate, "false_per_min": total.false_per_min}
            )
        return rows

    @functools.cached_property
    def by_confidence(self) -> list[dict[str, Any]]:
        """What each confidence gives in one attempt: at the model's default pace if it can be self-paced, and cued."""
        names: tuple[ModeName, ...] = ("cued",) if self.model.needs_cues else (self.model.paces[0], "cued")
        rows = []
        for name, confidence in product(names, (None, *CONFIDENCES)):
            found = total_counts(self.outcomes, replace(MODES[name], confidence=confidence))
            figures = mode_figures(name, found)
            row = {
                "mode": name,
                "confidence": confidence,
                "right_commands": figures.right_commands,
                "wrong_commands": (found.task.commands - found.task.right) / found.task.trials,
                "rest_commands_per_min": None if name == "cued" else figures.rest_commands_per_min,
                "command_delay_s": figures.command_delay_s,
            }
            rows.append(row)
        return rows

    def summary(self) -> dict[str, Any]:
        dataset = self.trial_set.dataset
        counts = self.counts
        comparable = len(dataset.classes) > 1 and np.bincount(dataset.labels).min() >= MIN_TRIALS
        notes = [*self.model.notes, *dataset.notes]
        if not has_hmmlearn():
            notes.append(f"The trials were not cut into phases. {NEEDS_HMMLEARN}")
        return {
            **asdict(self.quality),
            "bits_per_min": bits_per_minute(len(self.model.classes), counts),
            "classes": self.model.classes,
            "confusion": self.confusion(),
            "warnings": [asdict(warning) for warning in self.warnings],
            "not_checked": self.skipped,
            "trade_off": self.trade_off(),
            "by_confidence": self.by_confidence,
            "score_over_time": score_over_time(self.trial_set) if comparable else [],
            "separability": separability.ranking(self.trial_set) if comparable else [],
            "reactive_bands_hz": reactive_bands(self.trial_set),
            "segments_s": segment_trials(self.trial_set) if has_hmmlearn() else [],
            "simulated": dataset.simulated,
            "recordings": list(dataset.fingerprints.values()),
            "notes": list(dict.fromkeys(notes)),
            "settings": self.model.settings,
            "versions": {name: metadata.version(name) for name in _LIBRARIES if name != "hmmlearn" or has_hmmlearn()},
        }

    def said_once(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The summary for people to read. Programs get every warning and note, even where two say the same."""
        warnings, notes = without_repeats(self.warnings, summary["notes"])
        return summary | {"warnings": [asdict(warning) for warning in warnings], "notes": notes}


def evaluate(dataset: Dataset, options: Options, progress: Progress | None = None) -> Evaluation:
    """Cross-validate training on these recordings."""
    return _examine(*cross_validate(dataset, options, progress), dataset, options)


def evaluate_model(model: TrainedModel, dataset: Dataset) -> Evaluation:
    """Score a saved model on new recordings."""
    if unknown := [name for name in dataset.classes if name not in model.classes]:
        raise BciError(
            f"The model does not know {listing(unknown)}; it has {listing(model.classes)}. Correct --classes."
        )
    clock_rate(model, dataset.rate, "The recording")
    input_columns(model, dataset.source, "The recording")
    scored = replace(model, settings={**model.settings, "validation": SAVED_MODEL})
    bridges = [fault.message for fault in cap_faults(dataset, model.inputs) if fault.kind == "bridged"]
    dataset = replace(dataset, notes=(*dataset.notes, *bridges))
    found = _examine(scored, run_model(model, dataset), dataset, Options())
    return replace(found, warnings=seen_before(model, found.trial_set) + found.warnings)


def _examine(model: TrainedModel, outcomes: list[Outcome], dataset: Dataset, options: Options) -> Evaluation:
    quality = assess(outcomes, model)
    trial_set = TrialSet(dataset, options)
    return Evaluation(model, quality, outcomes, trial_set, *check_validity(trial_set, model, quality))


def reactive_bands(trial_set: TrialSet) -> dict[str, Band]:
    mu, beta = person_bands(trial_set, trial_set.dataset.labels >= 0)
    return {"mu": mu, "beta": beta}


def bits_per_minute(classes: int, counts: Counts) -> float | None:
    """Wolpaw's rate over all commands given, false ones included. Undefined for one class."""
    if classes < 2:
        return None
    return bits_per_choice(classes, counts.right / max(counts.commands, 1)) * 60 * counts.commands / counts.seconds


def score_over_time(trial_set: TrialSet) -> list[dict[str, float]]:
    """Held-out accuracy of a ridge classifier on three stacked FFT frames, moved along the trial."""
    times = np.arange(trial_set.reference_s[1] - 1.5, trial_set.timeline.edges_s[3] + 0.5, 0.25)
    features = (trial_set.stacked(Variant(), 3, float(time)) for time in times)
    return [
        {
            "time_s": round(float(time), 2),
            "accuracy": float(held_out_accuracy(trial_set.dataset, own)(trial_set.labels)),
        }
        for time, own in zip(times, features, strict=True)
    ]


def segment_trials(trial_set: TrialSet) -> list[list[float]]:
    """For each trial, when the papers' HMM enters desynchronization, rebound and rest again, by Viterbi."""
    frames = trial_set.measured(Variant())[0]
    sequences, guesses = trial_set.sequences(Variant())
    usable = [index for index, sequence in enumerate(sequences) if len(sequence) > 1]
    flat: dict[int, Array] = {index: sequences[index].reshape(len(sequences[index]), -1) for index in usable}
    model = fit_left_to_right(list(flat.values()), [guesses[index] for index in usable])
    segments = []
    for index, sequence in flat.items():
        trial = frames.trials[index]
        times = frames.times_s[frames.around(trial, epoch_span(trial_set.timeline))] - trial.onset_s
        entered = np.searchsorted(model.predict(sequence), (1, 2, 3)).clip(max=len(times) - 1)
        segments.append(times[entered].round(2).tolist())
    return segments
