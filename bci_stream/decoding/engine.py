"""The one decoder. Live streams, files and cross-validation all go through it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.decoding.decisions import decision_stage_for
from bci_stream.decoding.electrode_watch import ElectrodeWatch
from bci_stream.decoding.events import DecoderState, Event
from bci_stream.decoding.front_end import FrontEnd
from bci_stream.decoding.inputs import clock_rate, input_columns
from bci_stream.decoding.interfaces import Belief
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.resampling import framer_for
from bci_stream.sources.description import Description

MISFIT = (
    "The signal no longer fits the model, as after a moved cap or with another reference. "
    "Record 30 s of rest, and adapt the model to it."
)


class Hop(NamedTuple):
    state: DecoderState
    belief: Belief
    events: list[Event]


def check_threshold(value: float) -> None:
    if not 0 < value < 1:
        raise BciError(f"The threshold {value:g} is not a probability. Give one between 0 and 1, such as 0.7.")


class Engine:
    """Turns samples into hops, without I/O. How the samples are cut into chunks never matters.

    `source` describes the columns that will be pushed. Time counts on from `first_sample`.
    """

    def __init__(self, model: TrainedModel, source: Description, mode: Mode, first_sample: int = 0) -> None:
        self.samples = first_sample
        """How many have been pushed."""
        self.is_interrupted = True
        """No sample has come since the start or the last break."""
        self.rate = clock_rate(model, source.rate, "The signal")
        """Of the samples that are pushed, by which all times count."""
        self._model = model
        self._source = source
        self._width = len(source.channels)
        self._columns = np.array(input_columns(model, source, "The signal").columns)
        self._even = np.full(len(model.classes), 1 / len(model.classes))
        self._threshold = model.threshold
        self._decisions = decision_stage_for(model, mode, self.rate)
        self._cues_from_s = -math.inf
        self._framer = framer_for(model.pipeline.framing, len(self._columns), self.rate)
        self.forget()

    @property
    def threshold(self) -> float:
        return self._threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        check_threshold(value)
        self._threshold = value

    @property
    def wanted(self) -> int:
        """Samples until the next hop."""
        return self._framer.wanted

    @property
    def scale_note(self) -> str:
        """Empty while the signal has the size that it had in training."""
        return self._front.scale_note

    @property
    def stopped(self) -> str:
        """Why nothing can be decoded from the electrodes that still work, or nothing."""
        return self._front.electrodes.stopped

    @property
    def misfits(self) -> bool:
        """Whether the signal has for some time been unlike the one that the model was fitted to."""
        return self._front.misfits

    def cue(self, time_s: float) -> None:
        """In cued mode, open a trial at this time, which may lie ahead or a little in the past."""
        if time_s >= self._cues_from_s:
            self._decisions.cue(time_s)

    def set_mode(self, mode: Mode) -> None:
        """After `interrupt`. Cues that were given before, or are for an earlier time, no longer count."""
        self._decisions = decision_stage_for(self._model, mode, self.rate)
        self._cues_from_s = (self.samples - 0.5) / self.rate

    def push(self, samples: Array) -> Iterator[Hop]:
        """Take (samples, channels) in microvolts, and yield each hop as soon as it is known."""
        samples = np.asarray(samples)
        if samples.size == 0:
            return
        if samples.ndim != 2 or samples.shape[1] != self._width:
            raise ValueError(f"Expected samples of shape (samples, {self._width}), got {samples.shape}.")
        first = self.samples
        self.samples += len(samples)
        self.is_interrupted = False
        chosen = samples.take(self._columns, axis=1)
        if chosen.dtype != np.float32:
            with np.errstate(over="ignore"):
                chosen = chosen.astype(np.float32)  # as LSL would carry them
        for used, block, bridged in self._framer.push(chosen):
            yield self._hop(first + used, self._front.push(block, bridged))

    def interrupt(self) -> list[Event]:
        """Call this at a break or the end, so that no window spans it. Returns the decisions that it forces."""
        self.is_interrupted = True
        self._framer = framer_for(self._model.pipeline.framing, len(self._columns), self.rate)
        self._front.restart()
        self._tracker.restart()
        events = self._decisions.interrupt(self.samples)
        if not self._model.needs_cues:  # nobody knows how long a break has lasted; but epochs have one after each trial
            self._decisions.accumulator.clear()
        return events

    def forget(self) -> None:
        """After `interrupt`: also drop what outlives a break, as if the model had just been opened."""
        model = self._model
        channels = dict(zip(model.inputs, (self._source.channels[column] for column in self._columns), strict=True))
        sites = self._source.montage.site_names([channel.name for channel in channels.values()])
        marked_bad = [name for name, channel in channels.items() if channel.role == "bad"]
        watch = ElectrodeWatch(dict(zip(model.inputs, sites, strict=True)), model.pipeline.framing, marked_bad)
        self._front = FrontEnd(model, watch)
        self._tracker = model.pipeline.hmm.tracker()
        self._decisions.accumulator.clear()

    def _hop(self, sample: int, features: Array | None) -> Hop:
        belief = self._tracker.step(features)
        events = self._decisions.step(sample, belief, self._threshold)
        class_posterior = self._decisions.class_posterior
        is_classifying = class_posterior is not None
        classes = self._even if class_posterior is None else class_posterior
        faults = self._front.faults
        out = self._front.electrodes.out
        carried = self._decisions.accumulator.carried(sample / self.rate)
        state = DecoderState(
            sample, belief.movement, belief.phase_groups, classes, faults, out, is_classifying, carried
        )
        return Hop(state, belief, events)
