"""The one decoder. Live streams, files and cross-validation all go through it."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import is_unlabelled, key, pick
from bci_stream.core.errors import BciError
from bci_stream.decoding.banks.classifier import ClassifierModel, Evidence, Tally
from bci_stream.decoding.banks.detector import Tracker, Trigger
from bci_stream.decoding.events import PHASES, Event, State
from bci_stream.decoding.front_end import FrontEnd
from bci_stream.decoding.model import Model
from bci_stream.features.baseline import RunningBaseline
from bci_stream.features.frames import Framer

_SUSPECT_FRAMES = 2
"""An artifact this soon after a detection is taken as its cause."""
_STILL_MOVING = 0.7
"""A command needs the detector to have believed this much, on average since the detection, that it was not rest."""


def input_columns(model: Model, channels: Sequence[str], what: str) -> tuple[list[int], str]:
    """Where the model's inputs are among `channels`, and a warning if that had to go by position."""
    unnamed = is_unlabelled(channels) or is_unlabelled(model.channels)
    warning = f"{what} or the model has no channel labels, so channels go by position. Name them with --channels."
    found = {key(name) for name in model.inputs} <= {key(name) for name in channels}
    if unnamed and not found and len(channels) == len(model.channels):
        return [model.channels.index(name) for name in model.inputs], warning
    return pick(model.inputs, channels, what), warning * unnamed


def check_rate(model: Model, rate: float, what: str) -> None:
    if abs(rate / model.rate - 1) > 1e-3:
        raise BciError(
            f"{what} runs at {rate:g} Hz, but the model was trained at {model.rate:g} Hz. "
            "Use the same rate, or train again."
        )


def check_threshold(value: float) -> None:
    if not 0 < value < 1:
        raise BciError(f"The threshold {value:g} is not a probability. Give one between 0 and 1, such as 0.7.")


def _unchanged(features: Array, weight: float = 1.0) -> Array:
    return features


class Decoder:
    """Turns samples into events, without I/O. How the samples are cut into chunks never matters.

    `channels` names the columns that will be pushed; the default is `model.channels`.
    """

    def __init__(self, model: Model, channels: Sequence[str] | None = None) -> None:
        self._model = model
        self._parts = model._parts
        channels = model.channels if channels is None else channels
        self._width = len(channels)
        self._columns = np.array(input_columns(model, channels, "The signal")[0])
        self._phase_sums = (self._parts.detector.phases[:, None] == np.arange(len(PHASES))).astype(float)
        self._even = np.full(len(model.classes), 1 / len(model.classes))
        self._threshold = model.threshold
        self._samples = 0
        self._tally: Tally | None = None
        self.reset()

    @property
    def threshold(self) -> float:
        """The movement probability that counts as a detection. It may be changed at any time."""
        return self._threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        check_threshold(value)
        self._threshold = value

    def reset(self) -> None:
        """Call this at a gap, so that no window spans it. Time goes on counting samples."""
        parts = self._parts
        self._framer = Framer(parts.framing, len(self._columns))
        self._front = FrontEnd(self._model)
        self._recent_level, self._resting_level = (
            RunningBaseline(part.baseline) if part and part.baseline else _unchanged
            for part in (parts.detector, parts.classifier)
        )
        self._tracker = Tracker(parts.detector)
        self._trigger = Trigger(parts.detector.refractory_frames)
        self._recent: deque[Evidence | None] = deque(maxlen=parts.classifier.lookback_frames if parts.classifier else 0)
        self._tally, self._waited, self._moved = None, 0, 0.0

    def push(self, samples: Array) -> list[Event]:
        """Take (samples, channels) in microvolts; return the events that they complete."""
        return [event for _, _, events in self._hops(samples) for event in events]

    def _hops(self, samples: Array) -> Iterator[tuple[State, Evidence | None, list[Event]]]:
        """`push` for the package's own use: everything about each hop, as soon as it is known."""
        samples = np.asarray(samples)
        if samples.size == 0:
            return
        if samples.ndim != 2 or samples.shape[1] != self._width:
            raise ValueError(f"Expected samples of shape (samples, {self._width}), got {samples.shape}.")
        first, self._samples = self._samples, self._samples + len(samples)
        chosen = samples.take(self._columns, axis=1)
        if chosen.dtype != np.float32:
            with np.errstate(over="ignore"):
                chosen = chosen.astype(np.float32)  # as LSL would carry them
        for used, block, bridged in self._framer.push(chosen):
            yield self._hop(first + used, self._front.push(block, bridged))

    def _hop(self, sample: int, features: Array | None) -> tuple[State, Evidence | None, list[Event]]:
        detector, classifier = self._parts.detector, self._parts.classifier
        scores = None if features is None else detector.scores(self._recent_level(features))
        posterior, timing = self._tracker.step(scores)
        movement, phases = min(float(posterior @ detector.moving), 1.0), posterior @ self._phase_sums
        evidence = None if features is None else Evidence(self._resting_level(features, phases[0]), timing)
        time, events, classes = sample / self._model.rate, [], self._even
        if self._trigger.step(movement, self._threshold, evidence is not None and self._tally is None):
            events.append(Event("movement", time, probability=movement))
            if classifier is None:
                events.append(Event("command", time, self._model.classes[0], movement))
            else:
                self._tally, self._waited, self._moved = Tally(classifier), -1, 0.0
                for earlier in self._recent:
                    self._tally.step(earlier)
        if classifier and self._tally:
            self._tally.step(evidence)
            self._waited += 1
            self._moved += 1 - phases[0]
            classes = self._tally.probabilities()
            if outcome := self._decide(classifier, time, classes, evidence is not None):
                events.append(outcome)
                self._tally = None
        self._recent.append(evidence)
        return State(sample, movement, phases, classes, self._front.faults), evidence, events

    def _decide(self, rules: ClassifierModel, time: float, classes: Array, clean: bool) -> Event | None:
        late = self._waited >= rules.deadline_frames
        best = int(classes.argmax())
        sure = classes[best] >= (rules.confidence if late else rules.early_confidence)
        if sure and clean and self._moved >= _STILL_MOVING * (self._waited + 1) and self._waited > _SUSPECT_FRAMES:
            return Event("command", time, self._model.classes[best], float(classes[best]))
        return Event("undecided", time) if late or (not clean and self._waited <= _SUSPECT_FRAMES) else None
