"""The threshold and deadlines of the papers' method, set from held-out scores inside the training data."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.banks.bank_hmm import LOOKBACK_MARGIN_S
from bci_stream.decoding.banks.detector import Detector, DetectorModel, Trigger
from bci_stream.training.calibration import THRESHOLDS, Detections, lowest_threshold
from bci_stream.training.data.movement_timeline import MovementTimeline
from bci_stream.training.data.training_frames import Frames

REFRACTORY_S = 3.0
_LONGEST_FAST_WAIT_S = 2.0
_DETECTED_AFTER_S = 0.9
"""From the onset to a typical detection."""
_USUAL_FALSE_PER_MIN = 1.5


@dataclass(frozen=True, eq=False)
class Trace:
    """The detector's run over held-out scores."""

    detections: list[Detections]
    """For each of `THRESHOLDS`."""

    @property
    def merit(self) -> float:
        """F1 over the thresholds that are likely to be used."""
        likely = np.flatnonzero((THRESHOLDS > 0.45) & (THRESHOLDS < 0.95))
        return float(np.mean([self.detections[index].f1 for index in likely]))


def trace(frames: Frames, model: DetectorModel, scores: Array, clean: Array, timeline: MovementTimeline) -> Trace:
    movement = np.zeros(len(scores))
    for piece in frames.pieces:
        detector = Detector(model)
        for index in range(piece.start, piece.stop):
            posterior, _ = detector.step(scores[index] if clean[index] else None)
            movement[index] = posterior @ model.moving
    detections = []
    for threshold in THRESHOLDS:
        fired = []
        for piece in frames.pieces:
            fired += [piece.start + at for at in _fire(model, movement[piece], clean[piece], threshold)]
        detections.append(Detections.of(frames, fired, timeline.hit_span_s))
    return Trace(detections)


def _fire(detector: DetectorModel, movement: Array, clean: Array, threshold: float) -> list[int]:
    """The frames at which the detector would fire."""
    trigger = Trigger(detector.refractory_frames)
    level = float(threshold)
    pairs = zip(movement.tolist(), clean.tolist(), strict=True)
    return [index for index, (probability, passed) in enumerate(pairs) if trigger.step(probability, level, passed)]


def choose_threshold(held_out: Trace, false_per_min: float) -> float:
    def at_worst(index: int) -> Detections:
        """A very low threshold never re-arms, and so only seems quiet."""
        higher = held_out.detections[index:]
        task = max((found.task for found in higher), key=lambda counts: counts.false)
        rest = max((found.rest for found in higher), key=lambda counts: counts.false)
        return Detections(task, rest)

    return lowest_threshold(at_worst, false_per_min, _USUAL_FALSE_PER_MIN)


def decision_times(timeline: MovementTimeline, span_s: tuple[float, float]) -> tuple[int, int, float]:
    """(look-back frames, fast deadline in frames, seconds from the marker to it) for a typical detection."""
    detected_s = timeline.edges_s[0] + _DETECTED_AFTER_S
    wait_s = min(_rebound_wait_s(timeline), _LONGEST_FAST_WAIT_S)
    lookback_s = detected_s + LOOKBACK_MARGIN_S - span_s[0]
    return round(lookback_s / timeline.hop_s), round(wait_s / timeline.hop_s), detected_s + wait_s


def sure_frames(timeline: MovementTimeline) -> int:
    """The sure pace waits to the end of the rebound."""
    return round(_rebound_wait_s(timeline) / timeline.hop_s)


def _rebound_wait_s(timeline: MovementTimeline) -> float:
    return max(timeline.edges_s[3] - timeline.edges_s[0] - _DETECTED_AFTER_S, 0.9)
