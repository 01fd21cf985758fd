"""A live session: a source, perhaps a model, perhaps a recording. Whoever owns it calls `step`."""

from collections import deque
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.engine import Engine, Hop
from bci_stream.decoding.events import Event
from bci_stream.decoding.inputs import check_rate, input_columns
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import lsl
from bci_stream.live.discovery import Heard
from bci_stream.live.listener import MOMENTS, Listener
from bci_stream.live.outlets import Outlets, open_cues
from bci_stream.live.recorder import Recorder
from bci_stream.live.source import Chunk, Source
from bci_stream.live.timekeeper import STALE_S
from bci_stream.recordings.stream_header import LOG_VERSION, StreamHeader, marker_stream_name

POLL_S = 0.03
CUE_PATIENCE_S = 30.0
"""In cued mode, the operator is told if the first cue has not come after this much signal."""


class _Arrival(NamedTuple):
    stamp: float
    """Of the newest sample."""
    at: float
    """When it was read, on our LSL clock."""


class _Seam(NamedTuple):
    """The last sample before a break."""

    sample: int
    stamp: float
    resumed: float
    """The stamp of the sample after it."""


class Session:
    def __init__(
        self,
        source: Source,
        listener: Listener,
        model: TrainedModel | None = None,
        cues: bool = False,
        mode: Mode | None = None,
    ) -> None:
        self.source, self._listener = source, listener
        self.count = 0
        """Samples since the session, or its recording, began."""
        self.armed = True
        self.problems: dict[str, str] = {}
        self._model: TrainedModel | None = None
        self._mode = Mode()
        self._decoder: Engine | None = None
        self._newest = _Arrival(0.0, 0.0)
        self._seams: deque[_Seam] = deque(maxlen=64)
        self._first_cue_due: float | None = None
        """The sample count by which a cue should have come."""
        self._outlets: Outlets | None = None
        self._recorder: Recorder | None = None
        self._threshold = 0.5
        self._faults: dict[str, str] = {}
        self._cues = open_cues() if cues else None
        self._own_uid = self._cues.get_info().uid() if self._cues else None
        self._early: deque[Heard] = deque()
        self._unaligned: set[str] = set()
        source.report, source.accept = self._report, self._accept
        self.set_model(model, mode)

    def step(self) -> None:
        """Wait briefly for samples and deal with them."""
        chunk = self.source.read(self._decoder.wanted if self._decoder else 2**20, POLL_S)
        if chunk is not None:
            self._take(chunk)
        if self.source.markers.heard or self._early:
            self._take_markers()
        if chunk is None and not self.source.connected:
            self._interrupt()
        if self._first_cue_due is not None and self.count > self._first_cue_due:
            self._miss_cues()
        if self._recorder and self._recorder.failure:
            failure = self._recorder.failure
            self.stop_recording()
            self._report("disk", failure)

    def set_model(self, model: TrainedModel | None, mode: Mode | None = None) -> None:
        """Decode with this model from the next sample on. A model that does not fit the stream is refused."""
        mode = mode or Mode()
        if model:
            mode.check(model)
        if model and self.source.header:
            self._check(model, self.source.header)
        self._interrupt(withheld="stopped")
        self._model, self._mode = model, mode
        if model:
            self._threshold, shape = model.threshold, (model.classes, model.parts.framing.hop_s)
            if self._outlets is None or self._outlets.shape != shape:
                self._outlets = None  # two streams of one name must never be visible together
                self._outlets = Outlets(*shape)
        self._new_decoder(self.source.header)
        if self.count:
            self._log({"event": "restart", "sample": self.count, "fresh": True})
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
        self._interrupt(withheld="stopped")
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
        self._interrupt(withheld="stopped")
        self.source.close()
        self.stop_recording()
        self._outlets = self._cues = None  # each holds one of the few ports on which LSL looks for streams

    def _check(self, model: TrainedModel, header: StreamHeader) -> None:
        check_rate(model, header.rate, f"The stream {header.name}")
        if warning := input_columns(model, header.labels, f"The stream {header.name}").warning:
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
        self._seams.clear()
        self._new_decoder(header)
        self._listener.began(header)
        if self._recorder:
            self._recorder.begin(header)
            entry = {"event": "recording", "time": 0.0, "file": str(self._recorder.path), "version": LOG_VERSION}
            if self._model:
                entry |= {"pace": self._mode.pace_for(self._model), "cued": self._mode.cued}
            self._emit(entry)
            if self._model and self._threshold != self._model.threshold:
                self.set_threshold(self._threshold)
            if not self.armed:
                self.set_armed(False)

    def _new_decoder(self, header: StreamHeader | None) -> None:
        self._decoder, self._first_cue_due, advice = None, None, ""
        if self._model and header:
            self._decoder = Engine(self._model, header.labels, self._mode, first_sample=self.count)
            self._decoder.threshold = self._threshold
            advice = self._mode.advice(self._model)
            if self._mode.cued:
                self._first_cue_due = self.count + CUE_PATIENCE_S * header.rate
        self._watch_signal({}, "")
        self._report("mode", advice)

    def _miss_cues(self) -> None:
        assert self._model
        self._first_cue_due = None
        names = listing(self._mode.cue_names(self._model))
        self._report(
            "mode", f"No cue has come yet, so nothing is decided. Send the markers {names}, or name yours with --cue."
        )

    def _take(self, chunk: Chunk) -> None:
        arrived, first = lsl.now(), self.count
        for start, stop in pairwise(sorted({0, *chunk.restarts, len(chunk.stamps)})):
            if start in chunk.restarts and first + start:
                self._log({"event": "restart", "sample": first + start})
                self._seams.append(_Seam(first + start - 1, self._newest.stamp, float(chunk.stamps[start])))
                self._interrupt()
            self.count = first + stop
            if self._decoder:
                for hop in self._decoder.push(chunk.samples[start:stop]):
                    self._publish(hop, float(chunk.stamps[hop.state.sample - first - 1]), arrived)
            self._newest = _Arrival(float(chunk.stamps[stop - 1]), arrived)
        if self._recorder:
            self._recorder.samples(chunk.stamps, chunk.samples)
        self._listener.samples(first, chunk.samples)

    def _interrupt(self, withheld: str = "") -> None:
        """The signal breaks off here, so whatever is open gets its decision."""
        if self._decoder is None or self._decoder.is_interrupted:
            return
        if not withheld and lsl.now() - self._newest.at > STALE_S:
            withheld = "stale"
        for event in self._decoder.interrupt():
            self._announce(event, self.count, self._newest.stamp, withheld)

    def _publish(self, hop: Hop, stamp: float, arrived: float) -> None:
        assert self._outlets and self._decoder and self.source.clock and self.source.header
        self._outlets.state(hop.state, stamp)
        for event in hop.events:
            self._announce(event, hop.state.sample, stamp)
        done = lsl.now()
        age_s = done - stamp if self.source.header.speed is None else self.source.clock.age_s + done - arrived
        self._listener.state(hop.state, age_s, done - arrived)
        self._watch_signal(hop.state.faults, self._decoder.scale_note)

    def _announce(self, event: Event, sample: int, stamp: float, withheld: str = "") -> None:
        """`stamp` is that of the last sample before `sample`. After a break or a late cue, the event is older."""
        assert self._outlets and self._model
        older_s = sample / self._model.rate - event.time
        entry = event.to_dict()
        if event.event == "command":
            if reason := withheld or self._reason_to_withhold(older_s):
                entry |= {"event": "withheld", "reason": reason}
            else:
                self._outlets.command(str(event.label), stamp - older_s)
        self._emit(entry, stamp - older_s)

    def _reason_to_withhold(self, older_s: float) -> str:
        assert self.source.clock
        if self.source.clock.rate_is_wrong:
            return "rate"
        if self.source.clock.stale or older_s > STALE_S:
            return "stale"
        return "" if self.armed else "muted"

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
        header, clock = self.source.header, self.source.clock
        if not (header and clock):
            return
        sample, known = self.count - 1, clock.newest
        for seam in reversed(self._seams):  # missing samples take no time, so count from the marker's side of a break
            if stamp < (seam.stamp + seam.resumed) / 2:
                sample, known = seam.sample, seam.stamp
        time = sample / header.rate + stamp - known
        self._emit({"event": "marker", "time": round(time, 4), "name": name, "duration": duration_s}, stamp)
        if self._decoder and self._model and self._mode.cued and self._mode.is_cue(self._model, name):
            self._decoder.cue(time * header.rate / self._model.rate)
            self._first_cue_due = None
            self._report("mode", "")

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
