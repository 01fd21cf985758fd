"""Figures from the real decoder on EEG that its model never saw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bci_stream.core.arrays import Array
from bci_stream.decoding.events import Event
from bci_stream.decoding.matching import Counts, match
from bci_stream.decoding.model import Model
from bci_stream.decoding.offline import TrialReader, hops
from bci_stream.decoding.quality import Quality
from bci_stream.training.data.dataset import Dataset, Piece

_PERMUTATIONS = 4999
_SIGNIFICANT = 0.02


@dataclass(frozen=True, eq=False)
class Outcome:
    """One piece, decoded."""

    model: Model
    piece: Piece
    truth: list[tuple[float, str]]
    events: list[Event]
    predicted: list[str]
    """The class given to each trial, with its time known."""
    times_s: Array
    movement: Array
    clean: Array
    phases: Array

    def counts(self, events: Sequence[Event] | None = None) -> Counts:
        chosen = self.events if events is None else events
        return match(chosen, self.truth, self.model._parts.hit_span_s, self.piece.duration_s)


def run_model(model: Model, dataset: Dataset) -> list[Outcome]:
    outcomes = []
    for piece in dataset.pieces:
        recording = dataset.recording(piece, model.markers)
        reader, events, trials, frames = TrialReader(model, recording), [], [], []
        for state, evidence, new in hops(model, recording):
            events += new
            trials += reader.step(state.sample / model.rate, evidence)
            frames.append((state.sample / model.rate, state.movement, evidence is not None, *state.phases))
        predicted = [str(trial.label) for trial in trials + reader.finish()]
        truth = [(trial.onset_s, dataset.classes[trial.label]) for trial in piece.trials]
        columns = np.reshape(frames, (-1, 6))
        times_s, movement, clean = columns.T[:3]
        outcomes.append(
            Outcome(model, piece, truth, events, predicted, times_s, movement, clean.astype(bool), columns[:, 3:])
        )
    return outcomes


def wilson(right: int, total: int) -> tuple[float, float]:
    interval = stats.binomtest(right, total).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def assess(outcomes: Sequence[Outcome]) -> Quality:
    task = sum((outcome.counts() for outcome in outcomes if not outcome.piece.idle), Counts())
    rest = sum((outcome.counts() for outcome in outcomes if outcome.piece.idle), Counts())
    truth = np.array([label for outcome in outcomes for _, label in outcome.truth])
    predicted = np.array([label for outcome in outcomes for label in outcome.predicted])
    accuracy = interval = chance = p_value = None
    if len(outcomes[0].model.classes) > 1:
        right, rng = int(np.sum(truth == predicted)), np.random.default_rng(0)
        accuracy, interval = right / len(truth), wilson(right, len(truth))
        chance = float(np.unique(truth, return_counts=True)[1].max() / len(truth))
        shuffled = rng.permuted(np.tile(np.arange(len(truth)), (_PERMUTATIONS, 1)), axis=1)
        as_good = np.sum((truth[:, None] == predicted)[shuffled, np.arange(len(truth))].sum(axis=1) >= right)
        p_value = float((1 + as_good) / (1 + _PERMUTATIONS))
    verdict, summary, advice = _judge(task, rest, accuracy, chance, p_value)
    return Quality(
        verdict=verdict,  # type: ignore[arg-type]
        summary=summary,
        advice=advice,
        trials=task.trials,
        accuracy=accuracy,
        accuracy_interval=interval,
        chance=chance,
        p_value=p_value,
        hit_rate=task.hit_rate,
        false_per_min=task.false_per_min,
        rest_false_per_min=rest.false_per_min if rest.seconds else None,
        rest_s=rest.seconds,
        delay_s=task.delay_s,
        right_commands=task.right / task.trials,
        command_precision=task.right / task.commands if task.commands else None,
    )


def _judge(
    task: Counts, rest: Counts, accuracy: float | None, chance: float | None, p_value: float | None
) -> tuple[str, str, tuple[str, ...]]:
    by_luck = min(0.99, 3 * task.trials / task.seconds)  # how often a detection at random lands in a hit window
    detections = task.hits + task.false
    detects = detections > 0 and stats.binomtest(task.hits, detections, by_luck, "greater").pvalue < 0.05
    names = accuracy is None or (p_value is not None and p_value < _SIGNIFICANT and accuracy > (chance or 0))
    advice = []
    if not names:
        advice.append(
            "Try movements that lie further apart in the brain, such as one hand against the other or the feet."
        )
        advice.append("Record more trials, and execute the movements rather than imagine them.")
    if not detects or task.hit_rate < 0.6:
        advice.append("Check the electrodes around C3, Cz and C4, and have the person relax fully between movements.")
    if detects and task.hit_rate < 0.6 and task.false_per_min < 2:
        advice.append("For more hits, allow more false alarms with --false-per-min, or lower the threshold.")
    if not rest.seconds:
        advice.append("Record a minute of rest (--rest), so that the threshold is also set against idle time.")
    if not names:
        summary = "Near chance: the classes cannot be told apart reliably, so commands would be guesses."
        return "chance", summary + " Movement itself is detected." * bool(detects), tuple(advice)
    if not detects and accuracy is None:
        return "chance", "Near chance: movements are not detected reliably.", tuple(advice)
    if not detects:
        return "fair", "Weak: the classes differ, but movements are not detected reliably.", tuple(advice)
    if task.right >= 0.6 * task.trials and task.right >= 0.75 * task.commands and rest.false_per_min <= 4:
        return "good", "Good: expect working commands.", tuple(advice)
    return "fair", "Fair: clearly working, but expect missed and wrong commands.", tuple(advice)
