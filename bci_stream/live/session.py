"""A live session: a source, perhaps a model, perhaps a recording. Whoever owns it calls `step`."""

from collections import deque
from itertools import pairwise
from pathlib import Path
from typing import Any

from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.decoder import Decoder, check_rate, input_columns
from bci_stream.decoding.events import Event, State
from bci_stream.decoding.model import Model
from bci_stream.live import lsl
from bci_stream.live.discovery import Heard
from bci_stream.live.listener import MOMENTS, Listener
from bci_stream.live.outlets import Outlets, open_cues
from bci_stream.live.recorder import Recorder
from bci_stream.live.source import Chunk, Source
from bci_stream.recordings.stream_header import LOG_VERSION, StreamHeader, marker_stream_name

POLL_S = 0.03


class Session:
    def __init__(self, source: Source, listener: Listener, model: Model | None = None, cues: bool = False) -> None:
        self.source, self._listener = source, listener
        self.count = 0
        """Samples since the session, or its recording, began."""
        self.armed = True
        self.problems: dict[str, str] = {}
        self._model: Model | None = None
        self._decoder: Decoder | None = None
        self._outlets: Outlets | None = None
        self._recorder: Recorder | None = None
        self._threshold = 0.5
        self._faults: dict[str, str] = {}
        self._cues = open_cues() if cues else None
        self._own_uid = self._cues.get_info().uid() if self._cues else None
        self._early: deque[Heard] = deque()
        self._unaligned: set[str] = set()
        source.report, source.accept = self._report, self._accept
        self.set_model(model)

    def step(self) -> None:
        """Wait briefly for samples and deal with them."""
        chunk = self.source.read(self._decoder._framer.wanted if self._decoder else 2**20, POLL_S)
        if chunk is not None:
            self._take(chunk)
        if self.source.markers.heard or self._early:
            self._take_markers()
        if self._recorder and self._recorder.failure:
            failure = self._recorder.failure
            self.stop_recording()
            self._report("disk", failure)

    def set_model(self, model: Model | None) -> None:
        """Decode with this model from the next sample on. A model that does not fit the stream is refused."""
        if model and self.source.header:
            self._check(model, self.source.header)
        self._model = model
        if model:
            self._threshold, shape = model.threshold, (model.classes, model._parts.framing.hop_s)
            if self._outlets is None or self._outlets.shape != shape:
                self._outlets = None  # two streams of one name must never be visible together
                self._outlets = Outlets(*shape)
        self._new_decoder(self.source.header)
        if self.count:
            self._log({"event": "restart", "sample": self.count})
            self.set_threshold(self._threshold)

    def set_threshold(self, threshold: float) -> None:
        if self._decoder:
            self._decoder.threshold = threshold
        self._threshold = threshold
        if self._model:
            self._emit({"event": "operator", "time": self._time(), "sample": self.count, "threshold": threshold})

    def set_armed(self, armed: bool) -> None:
        self.armed = armed
        self._emit({"event": "operator", "time": self._time(), "sample": self.count, "armed": armed})

    def cue(self, name: str, duration_s: float, ago_s: float, shown_at: float) -> None:
        """Publish and record a marker of our own that began `ago_s` before the LSL time `shown_at`."""
        header, clock = self.source.header, self.source.clock
        stamp = (clock.newest if header and clock and header.speed is not None else shown_at) - ago_s
        if self._cues:
            self._cues.push_sample([name, f"{duration_s:g}"], stamp)
        self._mark(name, duration_s, stamp)

    def start_recording(self, path: Path) -> None:
        """Time and the decoder start afresh, so that decoding the file gives exactly the live events."""
        recorder = Recorder(path)
        self.stop_recording()
        self._recorder = recorder
        self._report("disk", "")
        if self.source.header:
            self._begin(self.source.header)

    def stop_recording(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder:
            recorder.close()
            self._report("disk", recorder.failure)
            self._listener.entry(
                {"event": "recorded", "time": self._time(), "file": str(recorder.path), "samples": self.count}
            )

    @property
    def is_heard(self) -> bool:
        return bool(self._outlets and self._outlets.have_consumers())

    def close(self) -> None:
        self.source.close()
        self.stop_recording()

    def _check(self, model: Model, header: StreamHeader) -> None:
        check_rate(model, header.rate, f"The stream {header.name}")
        if warning := input_columns(model, header.labels, f"The stream {header.name}")[1]:
            self._report("labels", warning)

    def _accept(self, header: StreamHeader) -> None:
        try:
            if self._model:
                self._check(self._model, header)
        except BciError as problem:
            self._listener.misfit(problem)
            self._model = None
        self._begin(header)

    def _begin(self, header: StreamHeader) -> None:
        self.count = 0
        self._new_decoder(header)
        self._listener.began(header)
        if self._recorder:
            self._recorder.begin(header)
            self._emit({"event": "recording", "time": 0.0, "file": str(self._recorder.path), "version": LOG_VERSION})
            if self._model and self._threshold != self._model.threshold:
                self.set_threshold(self._threshold)
            if not self.armed:
                self.set_armed(False)

    def _new_decoder(self, header: StreamHeader | None) -> None:
        self._decoder = Decoder(self._model, header.labels) if self._model and header else None
        self._watch_signal({}, "")
        if self._decoder:
            self._decoder.threshold, self._decoder._samples = self._threshold, self.count

    def _take(self, chunk: Chunk) -> None:
        arrived, first = lsl.now(), self.count
        for start, stop in pairwise(sorted({0, *chunk.restarts, len(chunk.stamps)})):
            if start in chunk.restarts and first + start:
                self._log({"event": "restart", "sample": first + start})
                if self._decoder:
                    self._decoder.reset()
            self.count = first + stop
            if self._decoder:
                for state, _, events in self._decoder._hops(chunk.samples[start:stop]):
                    self._publish(state, events, float(chunk.stamps[state.sample - first - 1]), arrived)
        if self._recorder:
            self._recorder.samples(chunk.stamps, chunk.samples)
        self._listener.samples(first, chunk.samples)

    def _publish(self, state: State, events: list[Event], stamp: float, arrived: float) -> None:
        assert self._outlets and self._decoder and self.source.clock and self.source.header
        clock = self.source.clock
        self._outlets.state(state, stamp)
        for event in events:
            entry = event.to_dict()
            if event.event == "command":
                reason = "rate" if clock.rate_is_wrong else "stale" if clock.stale else "" if self.armed else "muted"
                if reason:
                    entry |= {"event": "withheld", "reason": reason}
                else:
                    self._outlets.command(str(event.label), stamp)
            self._emit(entry, stamp)
        done = lsl.now()
        age_s = done - stamp if self.source.header.speed is None else clock.age_s + done - arrived
        self._listener.state(state, age_s, done - arrived)
        self._watch_signal(state.faults, self._decoder._front.scale_note)

    def _watch_signal(self, faults: dict[str, str], scale_note: str) -> None:
        """An artifact is reported when it starts, spreads and ends, not at every change of its kind."""
        if bool(faults) != bool(self._faults) or faults.keys() - self._faults.keys():
            self._faults = {**self._faults, **faults} if faults else {}
            kinds = {
                kind: [name for name in self._faults if self._faults[name] == kind] for kind in self._faults.values()
            }
            named = "; ".join(f"{kind} on {listing(names, 6)}" for kind, names in kinds.items())
            self._report("artifact", named and f"Decoding pauses for an artifact ({named}).", channels=self._faults)
        if scale_note or "scale" in self.problems:
            self._report("scale", scale_note)

    def _take_markers(self) -> None:
        """Markers wait until the samples of their time have arrived."""
        header, clock = self.source.header, self.source.clock
        if not (header and clock and clock.newest):
            return
        while self.source.markers.heard:
            self._early.append(self.source.markers.heard.popleft())
        for _ in range(len(self._early)):
            heard = self._early.popleft()
            if heard.stream.uid == self._own_uid:
                continue
            if heard.stream.speed is not None and heard.stream.name != marker_stream_name(header.name):
                continue  # it belongs to another replay
            stamp = clock.align(heard.stamp)
            if stamp is None and heard.stream.uid not in self._unaligned:
                self._unaligned.add(heard.stream.uid)
                self._report(
                    "markers", f"The markers of {heard.stream.name} are on another clock, so their arrival counts."
                )
            if stamp is not None and stamp > clock.newest + 1 / header.rate:
                self._early.append(heard)
            else:
                self._mark(heard.name, heard.duration_s, clock.newest if stamp is None else stamp)

    def _mark(self, name: str, duration_s: float, stamp: float) -> None:
        if self.source.header and self.source.clock:
            time = (self.count - 1) / self.source.header.rate + stamp - self.source.clock.newest
            self._emit({"event": "marker", "time": round(time, 4), "name": name, "duration": duration_s}, stamp)

    def _report(self, kind: str, message: str, **details: object) -> None:
        if kind not in MOMENTS:
            before = self.problems.pop(kind, "")
            if message:
                self.problems[kind] = message
            if message == before and not (details and message):
                return
        entry = {"event": "health", "time": self._time(), "kind": kind, "active": bool(message)}
        self._emit({**entry, "message": message or f"No longer a problem: {kind}.", **details})

    def _time(self) -> float:
        return round(self.count / self.source.header.rate, 4) if self.source.header else 0.0

    def _emit(self, entry: dict[str, Any], stamp: float | None = None) -> None:
        self._log(entry, stamp)
        self._listener.entry(entry)

    def _log(self, entry: dict[str, Any], stamp: float | None = None) -> None:
        if self._recorder:
            self._recorder.entry(stamp or (self.source.clock and self.source.clock.newest) or lsl.now(), entry)
