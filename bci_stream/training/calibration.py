"""Thresholds and probabilities, set from held-out results inside the training data. Both methods share these."""

import bisect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bci_stream.core.arrays import Array
from bci_stream.decoding.events import Event
from bci_stream.decoding.matching import Counts, Movement, Windows, match
from bci_stream.decoding.temperature import overconfidence
from bci_stream.training.data.training_frames import Frames

THRESHOLDS = special.expit(np.arange(-1.8, 6.1, 0.2))
AT_CHANCE = 0.5
"""The prior probability that classes which no population prior knows cannot be told apart at all."""
_USUAL_MINUTES = 4.0
"""How much recording the usual rate of false alarms is worth. It steadies counts from a few minutes of data."""
_BUSY_ALLOWANCE = 3.0
"""Between cued trials people are not at rest, so this many times the budget is allowed there."""
_USUAL_FACTOR = 0.7
_FACTOR_SPREAD = 0.3
"""Across people, for class scores that are scaled to a size of 1."""


class Detections(NamedTuple):
    task: Counts
    rest: Counts

    @staticmethod
    def of(
        frames: Frames, fired: Sequence[int], hit_span_s: tuple[float, float], tested: Array | None = None
    ) -> "Detections":
        """From the frames at which a detector fired. `tested` marks the frames that it saw, if not all."""
        tested = np.ones(len(frames.idle), bool) if tested is None else tested
        task_s, rest_s = (np.sum(tested & (frames.idle == idle)) * frames.framing.hop_s for idle in (False, True))
        seen = tested[frames.nearest(0.0)]
        truth = [Movement(trial.onset_s, "") for trial, is_seen in zip(frames.trials, seen, strict=True) if is_seen]
        events = [Event("movement", frames.times_s[index]) for index in fired if not frames.idle[index]]
        task = match(events, truth, Windows(hit_span_s), task_s)
        return Detections(task, Counts(false=len(fired) - len(events), seconds=rest_s))

    @property
    def f1(self) -> float:
        return (self.task + self.rest).f1


def lowest_threshold(detections_at: Callable[[int], Detections], false_per_min: float, usual_per_min: float) -> float:
    """The lowest of `THRESHOLDS` that keeps to the budget at rest or, if none was recorded, between the movements.

        rate(θ) = (false detections + T · usual · √((1 − θ) / θ)) / (minutes + T)

    That is a Poisson rate's posterior mean, with T = `_USUAL_MINUTES`. `detections_at` takes an index into the
    thresholds. `usual_per_min` is what such detectors give at θ = 0.5.
    """

    def keeps_to_budget(index: int) -> bool:
        found = detections_at(index)
        usual = usual_per_min * np.sqrt((1 - THRESHOLDS[index]) / THRESHOLDS[index])

        def rate(counts: Counts) -> float:
            return float((counts.false + _USUAL_MINUTES * usual) / (counts.seconds / 60 + _USUAL_MINUTES))

        if not found.rest.seconds:
            return rate(found.task) <= false_per_min
        return max(rate(found.rest), rate(found.task) / _BUSY_ALLOWANCE) <= false_per_min

    below_the_highest = range(len(THRESHOLDS) - 1)
    first_that_keeps = bisect.bisect_left(below_the_highest, True, key=keeps_to_budget)
    return float(THRESHOLDS[first_that_keeps])


def scaled_threshold(threshold: float, more_false: float) -> float:
    """The threshold that gives this many times the false alarms, by the same typical curve."""
    odds = threshold / (1 - threshold) / more_false**2
    return float(np.clip(odds / (1 + odds), THRESHOLDS[0], THRESHOLDS[-1]))


class Calibration(NamedTuple):
    factor: float
    """Makes the scores honest log probabilities."""
    log_loss: float


def calibrate(scores: Array, labels: Sequence[int] | Array) -> Calibration:
    """Temperature scaling: the β that minimizes −Σ log softmax(β s)[label], for held-out s (trials, classes).

    A few dozen trials fix β only roughly, so it has a normal prior around the value that is usual across people.
    """
    centred = scores - scores.mean(axis=1, keepdims=True)
    size = np.sqrt(np.mean(centred**2)) + 1e-12

    def loss(factor: float) -> float:
        chosen = special.log_softmax(factor * centred / size, axis=1)[np.arange(len(scores)), labels]
        return float(-chosen.sum() + 0.5 * ((factor - _USUAL_FACTOR) / _FACTOR_SPREAD) ** 2)

    best = optimize.minimize_scalar(loss, bounds=(0, 20), method="bounded")
    return Calibration(float(best.x / size), float(best.fun))


def for_classes(classes: int, confidence: float) -> float:
    """logit q = overconfidence · logit(confidence): with more classes, q is as often right as that is with two."""
    factor = overconfidence(classes)
    return confidence if factor == 1 else float(special.expit(factor * special.logit(confidence)))


def above_chance(classes: int, margin: float) -> float:
    """The probability that lies this share of the way from chance to certainty. A single class competes with rest."""
    chance = 1 / max(classes, 2)
    return chance + margin * (1 - chance)
