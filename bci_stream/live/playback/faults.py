"""What goes wrong in real labs, for `replay --fault` to do on purpose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key
from bci_stream.core.errors import BciError, listing
from bci_stream.recordings.xdf.stream_header import StreamHeader

DEFAULT_AT_S = 10.0
TIMED = {
    "drop": 3.0,
    "new-id": 3.0,
    "hiccup": 1.0,
    "slow-hiccup": 6.0,
    "delay": 40.0,
    "return-rate": 3.0,
    "return-channels": 3.0,
    "stall": 4.0,
    "gap": 2.0,
    "backwards": 0.0,
    "inf": 0.0,
    "flat": 10.0,
    "rail": 10.0,
    "pop": 0.5,
    "clench": 2.0,
}
"""Faults that happen at a moment, and the seconds that each lasts."""
THROUGHOUT = (
    *("chunks", "polled"),
    *("bursts", "single", "push-stamps", "unix", "millis", "drift", "half-rate", "nan", "offset", "mains"),
    *("counter", "shuffle", "no-labels", "volts", "counts", "wrong-unit", "twin", "bad-markers"),
    *("side-stream", "foreign-markers"),
)
CLOSING = ("drop", "new-id", "return-rate", "return-channels")
"""The stream goes away for these, and comes back afterwards."""
_SILENT = (*CLOSING, "stall", "gap")
DELAY_S = 10.0
_COUNT_UV = 0.02235
_DRIFT = 100e-6
_CHUNKS_S = {"bursts": 2.0, "single": 0.0, "push-stamps": 0.035}
_LATE_CHUNKS_S = {"chunks": (1.0, 1.0), "polled": (0.1, 1.0)}
"""The shortest and the longest chunk of senders that leave the stamps to liblsl."""
_MOST_LATE_S = 0.3
_STUCK_UV = {"inf": np.inf, "flat": 0.0, "rail": 187_500.0}


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float = 0.0

    @staticmethod
    def parse(text: str) -> "Fault":
        """`KIND`, or `KIND@SECONDS` for a timed one."""
        kind, _, at = text.partition("@")
        if kind not in (*TIMED, *THROUGHOUT):
            raise BciError(f"--fault {kind} is unknown. Choose from {listing((*TIMED, *THROUGHOUT), 99)}.")
        if at and (kind not in TIMED or not at.replace(".", "", 1).isdecimal()):
            raise BciError(f"--fault {text} is not valid. Only {listing(TIMED)} take a time, as in gap@20.")
        return Fault(kind, float(at or DEFAULT_AT_S))


class Holdback(NamedTuple):
    until_s: float = 0.0
    """The time until which some samples are kept back."""
    stamps_late_s: float = 0.0


class Faults:
    """Times are seconds of signal since the replay began."""

    def __init__(self, faults: Sequence[Fault], header: StreamHeader) -> None:
        self._header = header
        self._kinds = {fault.kind for fault in faults}
        self._timed = sorted((fault for fault in faults if fault.kind in TIMED), key=lambda fault: fault.at_s)
        self._starts = np.array([fault.at_s for fault in self._timed])
        self._late_chunks_s = next((span_s for kind, span_s in _LATE_CHUNKS_S.items() if kind in self), None)
        self._pushed_s = 0.0
        self._rng = np.random.default_rng(0)
        count = len(header.labels)
        self._order = self._rng.permutation(count) if "shuffle" in self else np.arange(count)
        self._victim = next((index for index, name in enumerate(header.labels) if key(name) == "C3"), 0)

    def __contains__(self, kind: str) -> bool:
        return kind in self._kinds

    def _begun(self, time_s: float, kind: str) -> int:
        """How many faults of this kind have begun by then."""
        if kind not in self:
            return 0
        return sum(fault.kind == kind and fault.at_s <= time_s for fault in self._timed)

    def _near(self, times: Array) -> list[Fault]:
        first, last = np.searchsorted(self._starts, (times[0] - max(TIMED.values()) - 1, times[-1]), "right")
        return self._timed[first:last]

    def header(self, time_s: float) -> StreamHeader:
        """What the stream says about itself when it opens at this time."""
        header = self._header
        labels, types = ([values[index] for index in self._order] for values in (header.labels, header.types))
        if "shuffle" in self:
            labels = [f"EEG {label.strip('.').lower()}-REF" for label in labels]
        if self._begun(time_s, "return-channels"):
            labels[list(self._order).index(self._victim)] = "Spare"
        if "counter" in self:
            labels = ["Counter", *labels]
            types = ["", *types]

        is_altered = bool(self._kinds & {"shuffle", "counter", "no-labels", "counts"})
        restarts = self._begun(time_s, "new-id")
        return replace(
            header,
            source_id=f"{header.source_id}-{restarts}" if restarts else header.source_id,
            is_steady="delay" in self,
            chunk_s=self._late_chunks_s[1] if self._late_chunks_s else 0.0,
            rate=header.rate * (2 if self._begun(time_s, "return-rate") else 1),
            labels=("",) * len(labels) if "no-labels" in self else tuple(labels),
            types=tuple(types),
            points=() if is_altered else header.points,
            is_described=not is_altered,
            units=(self._unit,) * len(labels),
            format="int32" if "counts" in self else header.format,
        )

    @property
    def _unit(self) -> str:
        if "volts" in self:
            return "volts"
        return "" if "counts" in self else "microvolts"

    def outage(self, times: Array) -> str:
        """The kind of fault that keeps these samples from being sent, if any."""
        for fault in self._near(times):
            if fault.kind in _SILENT and fault.at_s <= times[0] < fault.at_s + TIMED[fault.kind]:
                return fault.kind
        return ""

    def holdback(self, times: Array) -> Holdback:
        """For each chunk in turn."""
        holdback = self._timed_holdback(times)
        if self._late_chunks_s is None:
            return holdback
        last_s = float(times[-1])
        late_s = max(holdback.stamps_late_s, self._rng.uniform(0, _MOST_LATE_S))
        self._pushed_s = max(self._pushed_s, last_s + late_s)
        return holdback._replace(stamps_late_s=self._pushed_s - last_s)

    def _timed_holdback(self, times: Array) -> Holdback:
        last_s = float(times[-1])
        for fault in self._near(times):
            since_s = times[0] - fault.at_s
            if not 0 <= since_s < TIMED[fault.kind]:
                continue
            if fault.kind == "delay":
                return Holdback(until_s=last_s + DELAY_S)
            if fault.kind == "slow-hiccup":
                late_s = TIMED["hiccup"] * (1 - since_s / TIMED["slow-hiccup"])
                return Holdback(last_s + late_s, late_s)
            if fault.kind == "hiccup":
                until_s = fault.at_s + TIMED["hiccup"]
                is_first = since_s < len(times) / self._header.rate  # it is stamped as it is pushed
                return Holdback(until_s, stamps_late_s=max(0.0, until_s - last_s) if is_first else 0.0)
        return Holdback()

    def samples(self, samples: Array, times: Array) -> Array:
        if not self._kinds:
            return samples
        values = samples.astype(float)
        for fault in self._near(times):
            self._add_artifact(values, fault.kind, since_s=times - fault.at_s)
        if "offset" in self:
            values -= 180_000
        if "mains" in self:
            values += np.outer(np.sin(2 * np.pi * 50 * times), np.linspace(40, 120, values.shape[1]))
        if "nan" in self:
            values[self._rng.random(len(values)) < 0.02] = np.nan
        values = values[:, self._order]
        if "counts" in self:
            values = np.nan_to_num(values / _COUNT_UV, posinf=2**23).round()
        elif "volts" in self or "wrong-unit" in self:
            values *= 1e-6
        if "counter" in self:
            values = np.column_stack([np.round(times * self._header.rate) % 256, values])
        return values.astype(np.int32 if "counts" in self else np.float32)

    def _add_artifact(self, values: Array, kind: str, since_s: Array) -> None:
        during = (since_s >= 0) & (since_s < max(TIMED[kind], 1 / self._header.rate))
        if kind in _STUCK_UV:
            values[during, self._victim] = _STUCK_UV[kind]
        elif kind == "pop":
            values[during, self._victim] += 1500 * np.exp(-since_s[during] / 0.1)
        elif kind == "clench":
            values[during] += self._rng.normal(0, 150, values[during].shape)

    @property
    def slowdown(self) -> float:
        """Seconds on the wall for each second that the stream declares."""
        slowdown = 2.0 if "half-rate" in self else 1.0
        if "drift" in self:
            slowdown *= 1 + _DRIFT
        return slowdown

    def stamps(self, stamps: Array, times: Array, clock_to_unix: float) -> Array:
        """EEG timestamps as the faulty sender gives them."""
        if "push-stamps" in self:
            stamps = stamps[-1] + 1e-5 * np.arange(1 - len(stamps), 1)
        stamps = stamps - 1.5 * self._begun(times[0], "backwards")
        if "millis" in self:
            return 1000 * (stamps + clock_to_unix)
        return stamps + clock_to_unix if "unix" in self else stamps

    def chunk_s(self, usual_s: float) -> float:
        if self._late_chunks_s:
            return self._rng.uniform(*self._late_chunks_s)
        return next((seconds for kind, seconds in _CHUNKS_S.items() if kind in self), usual_s)
