"""Running the engine over a recording, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.engine import MISFIT, Engine, Hop
from bci_stream.decoding.events import Event
from bci_stream.decoding.inputs import clock_rate, input_columns
from bci_stream.decoding.labelling import TrialLabeller
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.quality import percent
from bci_stream.decoding.trained import TrainedModel
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording, blocks, log_of, marker_counts, signals_of
from bci_stream.sources.marker_names import is_called

Notify = Callable[[str], None]
_MUCH = 0.3
"""A channel that holds the gate shut for more than this share of a recording is named."""


class Break(NamedTuple):
    """A gap or the end, with the decisions that it forced."""

    events: list[Event]


def steps(model: TrainedModel, recording: Recording, mode: Mode, notify: Notify | None = None) -> Iterator[Hop | Break]:
    """Every hop, with the restarts and operator's changes that the recording holds. `notify` hears of problems."""
    clock_rate(model, recording.rate, recording.name)
    remarks = _Remarks(recording.name, notify)
    source = signals_of(recording)
    log = log_of(recording)
    remarks.say(input_columns(model, source, recording.name).warning)
    engine = Engine(model, source, mode)
    if mode.cued and not log.modes:
        cue_markers(model, recording, mode, "--cued")  # for its refusal
    _give_cues(engine, model, recording, mode)
    breaks = set(recording.breaks)
    thresholds = log.thresholds
    for first, samples in blocks(recording, [*thresholds, *log.modes]):
        if first in breaks:
            yield Break(engine.interrupt())
        if first in log.fresh_starts:
            engine.forget()
        if first in log.modes:
            logged = Mode.of(*log.modes[first]).suited_to(model)
            engine.set_mode(logged)
            _give_cues(engine, model, recording, logged)
            remarks.say(f"{recording.name} holds the operator's changes of mode, which are followed.")
        engine.threshold = thresholds.get(first, engine.threshold)
        for hop in engine.push(samples):
            remarks.count(hop)
            remarks.say(engine.scale_note)
            remarks.say(engine.stopped and f"For some of {recording.name}: {engine.stopped}")
            remarks.say(MISFIT if engine.misfits else "")
            yield hop
    yield Break(engine.interrupt())
    remarks.finish()


def _give_cues(engine: Engine, model: TrainedModel, recording: Recording, mode: Mode) -> None:
    last_s = (recording.length - 1) / recording.rate
    for marker in recording.markers:
        if mode.cued and mode.is_cue(model, marker.name):
            engine.cue(min(marker.time_s, last_s) * recording.rate / engine.rate)


def decode_events(
    model: TrainedModel, recording: Recording, mode: Mode, notify: Notify | None = None
) -> Iterator[Event]:
    for step in steps(model, recording, mode, notify):
        yield from step.events


def decode_trials(
    model: TrainedModel, recording: Recording, mode: Mode, notify: Notify | None = None
) -> Iterator[Event]:
    """A label for each cue, however unsure."""
    markers = cue_markers(model, recording, mode, "--trials")
    pace = mode.pace_for(model)
    rate = clock_rate(model, recording.rate, recording.name)
    labeller = TrialLabeller(model, pace, rate, markers, recording.breaks)
    for step in steps(model, recording, Mode(mode.pace), notify):
        if isinstance(step, Hop):
            yield from labeller.step(step.state.sample, step.belief)
    yield from labeller.finish()


def cue_markers(model: TrainedModel, recording: Recording, mode: Mode, flag: str) -> list[Marker]:
    """The markers that open a trial. `flag` is the one that asked for them."""
    counts = marker_counts([recording])
    if unknown := [name for name in mode.cues if not any(is_called(marker, name) for marker in counts)]:
        raise BciError(f"{recording.name} has no marker {listing(unknown)}; it has {listing(counts)}. Correct --cue.")
    markers = [marker for marker in recording.markers if mode.is_cue(model, marker.name)]
    if not markers:
        raise BciError(
            f"{recording.name} has none of the model's markers ({listing(model.markers)}); it has {listing(counts)}. "
            f"Name the cues with --cued --cue MARKER, or leave out {flag} to decode without markers."
        )
    return markers


class _Remarks:
    """Says each problem with a recording once."""

    def __init__(self, name: str, notify: Notify | None) -> None:
        self._name = name
        self._notify = notify
        self._said = {""}
        self._frames = 0
        self._gated: Counter[str] = Counter()
        self._out: Counter[str] = Counter()

    def say(self, message: str) -> None:
        if self._notify and message not in self._said:
            self._said.add(message)
            self._notify(message)

    def count(self, hop: Hop) -> None:
        self._frames += 1
        for channel in hop.state.faults:
            self._gated[channel] += 1
        for channel, why in hop.state.out.items():
            self._out[f"{channel} ({why})"] += 1

    def finish(self) -> None:
        for channel, frames in self._out.items():
            self.say(f"{percent(frames / self._frames)} of {self._name} was decoded without {channel}.")
        if bad := [channel for channel, count in self._gated.items() if count > _MUCH * self._frames]:
            self.say(
                f"Much of {self._name} was not decoded: {listing(bad)} were flat or noisy. Check those electrodes."
            )
