"""The public face of the engine."""

import math
from collections.abc import Iterator, Sequence

from bci_stream.core.arrays import Array
from bci_stream.decoding import offline
from bci_stream.decoding.engine import Engine
from bci_stream.decoding.events import Event, Pace
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.model import Model
from bci_stream.decoding.trained import as_trained
from bci_stream.recordings.recording import Recording
from bci_stream.sources.describe import describe_names


class Decoder:
    """Turns samples into events, without I/O. How the samples are cut into chunks never matters.

    `channels` names the columns that will be pushed; the default is `model.channels`. `pace` is one of `model.paces`,
    by default the first. With `cued`, only `cue` opens a trial. `rate` is that of the samples, by default the model's.
    `confidence` is the probability that a command needs. With `repeat`, an undecided attempt counts towards the next.
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str] | None = None,
        *,
        pace: Pace | None = None,
        cued: bool = False,
        rate: float | None = None,
        confidence: float | None = None,
        repeat: bool = False,
    ) -> None:
        source = describe_names(
            "The signal", model.channels if channels is None else channels, model.rate if rate is None else rate
        )
        self._engine = Engine(as_trained(model), source, Mode(pace, cued, (), confidence, repeat))

    @property
    def threshold(self) -> float:
        """The movement probability that counts as a detection. It may be changed at any time."""
        return self._engine.threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        self._engine.threshold = value

    def push(self, samples: Array) -> list[Event]:
        """Take (samples, channels) in microvolts; return the events that they complete."""
        return [event for hop in self._engine.push(samples) for event in hop.events]

    def cue(self, time_s: float | None = None) -> None:
        """Open a trial, which ends in one `command` or `undecided`.

        `time_s` counts from the first sample, and may lie ahead or up to 30 s back. The default is the next sample.
        """
        if time_s is not None and not math.isfinite(time_s):
            raise ValueError(f"Expected the cue's time in seconds, got {time_s}.")
        self._engine.cue(self._engine.samples / self._engine.rate if time_s is None else time_s)

    def reset(self) -> list[Event]:
        """Call this at a gap, so that no window spans it, and at the end. Time goes on counting samples.

        A movement or trial that is still open is decided on what it has, and its event is returned.
        """
        return self._engine.interrupt()


def decode(
    model: Model,
    recording: Recording,
    *,
    pace: Pace | None = None,
    cued: bool = False,
    cues: Sequence[str] = (),
    confidence: float | None = None,
    repeat: bool = False,
) -> Iterator[Event]:
    """The events that a live run would have given.

    Markers are used only with `cued`: then those named in `cues`, or else the model's class markers, open the trials.
    """
    return offline.decode_events(as_trained(model), recording, Mode.of(pace, cued, cues, confidence, repeat))
