"""Thresholds and probabilities, set from held-out scores inside the training data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bci_stream.core.arrays import Array
from bci_stream.decoding.banks.detector import DetectorModel, Tracker, Trigger
from bci_stream.decoding.events import Event
from bci_stream.decoding.matching import Counts, match
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.timeline import Timeline

THRESHOLDS = special.expit(np.arange(-1.8, 6.1, 0.2))
REFRACTORY_S = 3.0
LONGEST_WAIT_S = 2.0
_USUAL_FALSE_PER_MIN = 1.5
"""What detectors typically give at a threshold of one half. It steadies counts from a few minutes of data."""
_USUAL_MINUTES = 4.0
_BUSY_ALLOWANCE = 3.0
"""Between cued trials, late detections count as false too, so this many times the budget is allowed there."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The detector's run over held-out scores."""

    posterior: Array
    timing: Array
    task: list[Counts]
    """For each of `THRESHOLDS`."""
    rest: list[Counts]

    @property
    def merit(self) -> float:
        """F1 over the thresholds that are likely to be used."""
        likely = np.flatnonzero((THRESHOLDS > 0.45) & (THRESHOLDS < 0.95))
        return float(np.mean([(self.task[index] + self.rest[index]).f1 for index in likely]))


def trace(frames: Frames, detector: DetectorModel, scores: Array, clean: Array, timeline: Timeline) -> Trace:
    posterior, timing = np.zeros_like(scores), np.zeros_like(scores)
    for piece in frames.pieces:
        tracker = Tracker(detector)
        for index in range(piece.start, piece.stop):
            posterior[index], timing[index] = tracker.step(scores[index] if clean[index] else None)
    movement = posterior @ detector.moving
    truth = [(trial.onset_s, "") for trial in frames.trials]
    seconds = [np.sum(frames.idle == idle) * frames.framing.hop_s for idle in (False, True)]
    task, rest = [], []
    for threshold in THRESHOLDS:
        fired = [
            piece.start + at
            for piece in frames.pieces
            for at in fire(detector, movement[piece], clean[piece], threshold)
        ]
        events = [Event("movement", frames.times_s[index]) for index in fired if not frames.idle[index]]
        task.append(match(events, truth, timeline.hit_span_s, seconds[0]))
        rest.append(Counts(false=len(fired) - len(events), seconds=seconds[1]))
    return Trace(posterior, timing, task, rest)


def fire(detector: DetectorModel, movement: Array, clean: Array, threshold: float) -> list[int]:
    """The frames at which the detector would fire."""
    trigger, level = Trigger(detector.refractory_frames), float(threshold)
    pairs = zip(movement.tolist(), clean.tolist(), strict=True)
    return [index for index, (probability, passed) in enumerate(pairs) if trigger.step(probability, level, passed)]


def choose_threshold(held_out: Trace, false_per_min: float) -> float:
    """The lowest threshold that keeps to the budget at rest or, if none was recorded, between the movements."""
    usual = _USUAL_FALSE_PER_MIN * np.sqrt((1 - THRESHOLDS) / THRESHOLDS)

    def rate(counts: list[Counts]) -> Array:
        false = np.maximum.accumulate([c.false for c in counts[::-1]])[::-1]
        return (false + _USUAL_MINUTES * usual) / (counts[0].seconds / 60 + _USUAL_MINUTES)

    worst = rate(held_out.task)
    if held_out.rest[0].seconds:
        worst = np.maximum(rate(held_out.rest), worst / _BUSY_ALLOWANCE)
    return float(THRESHOLDS[worst <= false_per_min][0] if worst[-1] <= false_per_min else THRESHOLDS[-1])


def decision_times(timeline: Timeline, span_s: tuple[float, float]) -> tuple[int, int, float]:
    """(look-back frames, deadline frames, seconds from the marker to the deadline) for a typical detection."""
    detected_s = timeline.edges_s[0] + 0.9
    wait_s = float(np.clip(timeline.edges_s[3] - detected_s, 0.9, LONGEST_WAIT_S))
    return round((detected_s + 0.5 - span_s[0]) / timeline.hop_s), round(wait_s / timeline.hop_s), detected_s + wait_s


def calibrate(scores: Array, labels: Sequence[int] | Array) -> tuple[float, float]:
    """The factor that makes held-out class scores (trials, classes) honest log probabilities, and their log loss.

    A few dozen trials fix the factor only roughly, so it is drawn towards the value that is usual across people.
    """
    centred = scores - scores.mean(axis=1, keepdims=True)
    size = np.sqrt(np.mean(centred**2)) + 1e-12

    def loss(factor: float) -> float:
        chosen = special.log_softmax(factor * centred / size, axis=1)[np.arange(len(scores)), labels]
        return float(-chosen.sum() + 0.5 * ((factor - 0.7) / 0.3) ** 2)

    best = optimize.minimize_scalar(loss, bounds=(0, 20), method="bounded")
    return float(best.x / size), float(best.fun)


def deadline_confidence(classes: int) -> float:
    """A little above chance: 0.55 for two classes."""
    return 1 / classes + 0.1 * (1 - 1 / classes)
