"""A live session: one amplifier, perhaps a model, perhaps a recording. Its owner calls `step`, and then `close`."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bci_stream.core.errors import BciError
from bci_stream.decoding.inputs import clock_rate, input_columns
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import events, lsl
from bci_stream.live.amplifier.connection import Chunk
from bci_stream.live.amplifier.source import ALL_SAMPLES, Arrival, Lost, Opened, Source
from bci_stream.live.awake import Awake
from bci_stream.live.events import INTERRUPTIONS, Entry, Listener, Notice, Reason
from bci_stream.live.health import HealthBoard
from bci_stream.live.markers.desk import MarkerDesk
from bci_stream.live.markers.sample_timeline import SampleTimeline
from bci_stream.live.protocols import cues
from bci_stream.live.publishing.live_decoder import LiveDecoder, Output, Stamped
from bci_stream.live.publishing.outlets import Outlets
from bci_stream.live.publishing.publisher import Publisher
from bci_stream.live.publishing.recorder import Recorder
from bci_stream.sources.description import Description

POLL_S = 0.03
_SURVEY_S = 0.5
_SIMULATED_PERSON_WAIT_S = 3.0


class Session:
    """Hands samples from the source to the timeline, the decoder and the recorder, and tells the listener of it all.

    It closes the source. The finder and the outlets outlive it, and belong to the program.
    With `needs_fit`, a stream that does not fit the model is refused; otherwise the model is set aside.
    """

    def __init__(self, source: Source, outlets: Outlets, listener: Listener, needs_fit: bool = True) -> None:
        self.source = source
        self._outlets = outlets
        self.publisher = Publisher(outlets)
        self._awake = Awake()
        self._listener = listener
        self._needs_fit = needs_fit
        self._timeline = SampleTimeline()
        self._origin = 0
        """The sample of the timeline at which the session, or its recording, began."""
        self._unbroken_from = 0
        """That of the last break."""
        self._markers = MarkerDesk(source.finder, self._timeline, source.choice.markers, outlets.cues_uid)
        self._marker_sources: dict[str, bool] = {}
        self._surveyed_at = 0.0
        self._last_cue_stamp = 0.0
        self._health = HealthBoard()
        self._model: TrainedModel | None = None
        self._mode = Mode()
        self._threshold = 0.5
        self._armed = True
        self._decoder: LiveDecoder | None = None
        self._recorder: Recorder | None = None

    @property
    def count(self) -> int:
        """Samples since the session, or its recording, began."""
        return self._timeline.count - self._origin

    @property
    def problems(self) -> dict[str, str]:
        return self._health.problems

    def step(self) -> None:
        """Wait briefly for samples and deal with them."""
        wanted = self._decoder.engine.wanted if self._decoder else ALL_SAMPLES
        self._receive(self.source.read(wanted, POLL_S))
        self._watch_devices()
        if self.source.header and time.monotonic() - self._surveyed_at > _SURVEY_S:
            self._survey()
        if self._recorder and self._recorder.failure:
            self.stop_recording()

    def set_model(self, model: TrainedModel | None, mode: Mode | None = None) -> None:
        """Decode with this model from the next sample on. One that does not fit the stream is refused."""
        mode = mode or Mode()
        if model:
            mode.check(model)
            if self.source.description:
                self._check(model, self.source.description)
        self._interrupt("stopped")
        is_another_mode = mode != self._mode
        self._model = model
        self._mode = mode
        if model:
            self._threshold = model.threshold
            self._outlets.prepare(model.classes, model.pipeline.framing.hop_s)
        self._new_decoder()
        if self.count:
            self._log_restart(fresh=True)
            self.set_threshold(self._threshold)
            if is_another_mode:
                self._log_mode()

    def set_mode(self, mode: Mode) -> None:
        """The decoder restarts as at a break, and whatever was open gives no command."""
        if self._model is None or mode == self._mode:
            return
        mode.check(self._model)
        self._interrupt("stopped")
        self._mode = mode
        if self._decoder:
            self._decoder.set_mode(mode)
            self._log_restart(fresh=False)
        self._log_mode()
        self._notify(Notice("mode", mode.advice(self._model)))

    def set_threshold(self, threshold: float) -> None:
        if self._decoder:
            self._decoder.engine.threshold = threshold
        self._threshold = threshold
        if self._model:
            self._emit(events.ThresholdSet(self._time(), self.count, threshold))

    def set_armed(self, armed: bool) -> None:
        if self._decoder:
            self._decoder.armed = armed
        if not armed:
            self._outlets.outputs.cancel_tests()
            self.publisher.stand_down()
        self._armed = armed
        self._emit(events.ArmedSet(self._time(), self.count, armed))

    def choose_markers(self, names: Sequence[str] | None) -> None:
        self._markers.chosen = names
        self._survey()

    def cue(self, mark: cues.Mark, shown_at: float) -> None:
        """Publish and record a marker of our own, which was given at the LSL time `shown_at`."""
        header = self.source.header
        newest = self._timeline.newest
        is_replay = header is not None and header.speed is not None and self._timeline.count > 0
        stamp, duration_s = mark.span(newest if is_replay else shown_at, self._last_cue_stamp)
        self._last_cue_stamp = stamp
        self._outlets.cue(mark.name, duration_s, stamp)
        is_no_trial = mark.name in (cues.START, cues.END)  # these belong to the recording, whether or not EEG follows
        self._markers.add_own(mark.name, duration_s, min(stamp, newest) if is_no_trial else stamp)
        self._place_markers()

    def await_simulated_person(self) -> None:
        """They get their cues over LSL, and must be listening before the first."""
        if self.source.header and self.source.header.simulated:
            self._outlets.await_cue_listener(_SIMULATED_PERSON_WAIT_S)

    def start_recording(self, path: Path, own_cues_only: bool = False) -> None:
        """Time and the decoder start afresh, so that decoding the file gives exactly the live events."""
        recorder = Recorder(path)
        self._interrupt("stopped")
        if own_cues_only:
            self.await_simulated_person()
        self.stop_recording()
        self._recorder = recorder
        self._markers.own_cues_only = own_cues_only
        self._notify(Notice("disk", ""))
        if self.source.header:
            self._begin()

    def stop_recording(self) -> None:
        recorder = self._recorder
        self._recorder = None
        self._markers.own_cues_only = False
        if recorder:
            recorder.close()
            self._listener(events.RecordingEnded(self._time(), recorder.path, self.count))
            self._notify(Notice("disk", recorder.failure))

    def close(self) -> None:
        self.publisher.stand_down()  # first, because closing the rest can take seconds
        self._awake.keep(False)
        was_connected = self.source.connected
        self._markers.close()
        self._receive(self.source.close(), withheld="stopped")
        if self.source.header and not was_connected:
            self._markers.give_up()
            self._place_markers()
        self._interrupt("stopped")
        self.stop_recording()

    def _receive(self, arrivals: Iterable[Arrival], withheld: Reason | None = None) -> None:
        for arrival in arrivals:
            match arrival:
                case Chunk():
                    self._take(arrival, withheld)
                case Notice():
                    self._notify(arrival)
                case Opened(description):
                    self._accept(description)
                case Lost(last):
                    self._receive(last, withheld="interrupted")
                    self._interrupt(self._reason_at_a_break())
        self._place_markers()

    def _accept(self, description: Description) -> None:
        try:
            if self._model:
                self._check(self._model, description)
        except BciError as problem:
            if self._needs_fit:
                self._notify(self.source.refuse(problem))
                return
            self._listener(events.Misfit(str(problem)))
            self._model = None
        self.source.accept(description)
        assert self.source.header
        self._markers.attach(self.source.header, description)
        self._begin()
        for note in description.notes:
            self._notify(Notice("source", note))

    def _check(self, model: TrainedModel, description: Description) -> None:
        what = f"The stream {description.name}"
        clock_rate(model, description.rate, what)
        if warning := input_columns(model, description, what).warning:
            self._notify(Notice("labels", warning))

    def _begin(self) -> None:
        header = self.source.header
        description = self.source.description
        assert header and description
        self._origin = self._timeline.count
        self._outlets.outputs.is_rehearsal = header.is_rehearsal
        self._new_decoder()
        self._listener(events.Began(header, description))
        if self._recorder:
            self._recorder.begin(header)
            self._emit(events.RecordingBegan(self._recorder.path, self._mode_in_full()))
            if self._model and self._threshold != self._model.threshold:
                self.set_threshold(self._threshold)
            if not self._armed:
                self.set_armed(False)

    def _new_decoder(self) -> None:
        self._decoder = None
        advice = ""
        if self._model and self.source.description:
            description = self.source.description
            self._decoder = LiveDecoder(self._model, self._mode, description, self._outlets, self.publisher, self.count)
            self._decoder.engine.threshold = self._threshold
            self._decoder.armed = self._armed
            advice = self._mode.advice(self._model)
        self._pass_on(Notice(kind, "", channels={}) for kind in ("artifact", "electrodes"))
        self._pass_on([Notice("scale", ""), Notice("fit", ""), Notice("mode", advice)])

    def _take(self, chunk: Chunk, withheld: Reason | None) -> None:
        first = self.count
        if chunk.is_break and first:
            self._place_markers()
            self._log_restart(fresh=False)
            self._interrupt(withheld or self._reason_at_a_break())
        if chunk.is_break:
            self._unbroken_from = self._timeline.count
        self._timeline.add(chunk.times, chunk.follows_on)
        self._markers.read_triggers(chunk.samples, chunk.times)
        if self._mode.cued:  # a cue among these samples ends the trial before it, which must not be given their hop
            self._place_markers()
        if self._decoder:
            self._pass_on(self._decoder.push(chunk.samples, chunk.times, chunk.freshness, withheld))
        if self._recorder:
            self._recorder.samples(chunk.times, chunk.samples)
        self._listener(events.Samples(first, chunk.samples))

    def _reason_at_a_break(self) -> Reason | None:
        """The decision that a break forces is published only if a replayed epoch has ended there, whole."""
        header = self.source.header
        is_epochs_end = header is not None and self._timeline.count - self._unbroken_from in header.epoch_samples
        return None if is_epochs_end else "interrupted"

    def _watch_devices(self) -> None:
        """At every step, whether or not samples have come."""
        now = lsl.now()
        if self._decoder and self._decoder.may_act(now) and INTERRUPTIONS.isdisjoint(self.problems):
            self.publisher.beat(now)
        else:
            self.publisher.stand_down()
        if self.publisher.end_a_long_hold(now):
            longest_s = self.publisher.longest_hold_s
            self._notify(Notice("hold", f"The movement was released after the longest hold, {longest_s:g} s."))
        self._awake.keep(bool(self._decoder or self._recorder))

    def _interrupt(self, withheld: Reason | None) -> None:
        if self._decoder:
            self._pass_on(self._decoder.interrupt(withheld))

    def _place_markers(self) -> None:
        header = self.source.header
        clock = self.source.clock
        if not (header and clock):
            return
        for marker in self._markers.place(clock):
            sample = marker.sample - self._origin
            if marker.name == cues.START:
                sample = max(sample, 0)
            if sample >= 0:  # otherwise it is from before the recording
                self._emit(events.Marked(sample / header.rate, marker.name, marker.duration_s), marker.stamp)
                self._pass_on(self._decoder.hear(marker.name, sample) if self._decoder else ())
        while self._markers.notices:
            self._notify(self._markers.notices.pop(0))

    def _survey(self) -> None:
        self._surveyed_at = time.monotonic()
        self._notify(Notice("output", self._outlets.outputs.problem()))
        sources = self._markers.sources()
        if sources != self._marker_sources:
            self._marker_sources = sources
            self._emit(events.MarkerSources(self._time(), sources))

    def _pass_on(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, Stamped):
                self._emit(output.decided, output.stamp)
            elif isinstance(output, Notice):
                self._notify(output)
            else:
                self._listener(output)

    def _notify(self, notice: Notice) -> None:
        if self._health.is_news(notice):
            self._health.take(notice)
            self._emit(events.Health(self._time(), notice))

    def _emit(self, entry: Entry, stamp: float | None = None) -> None:
        if self._recorder:
            self._recorder.entry(self._newest_stamp() if stamp is None else stamp, entry)
        self._listener(entry)

    def _log_mode(self) -> None:
        if mode := self._mode_in_full():
            self._emit(events.ModeSet(self._time(), self.count, mode))

    def _mode_in_full(self) -> Mode | None:
        return replace(self._mode, pace=self._mode.pace_for(self._model)) if self._model else None

    def _log_restart(self, fresh: bool) -> None:
        if self._recorder:
            self._recorder.restart(self._newest_stamp(), self.count, fresh)

    def _newest_stamp(self) -> float:
        return self._timeline.newest if self._timeline.count else lsl.now()

    def _time(self) -> float:
        return round(self.count / self.source.header.rate, 4) if self.source.header else 0.0
