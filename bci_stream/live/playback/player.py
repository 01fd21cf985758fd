"""Plays a signal as an LSL amplifier would, paced by absolute deadlines."""

import contextlib
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.live import lsl
from bci_stream.live.playback.bystanders import Bystanders
from bci_stream.live.playback.faults import CLOSING, Fault, Faults
from bci_stream.live.playback.feeds import Feed, FeedChunk
from bci_stream.recordings.xdf.stream_header import marker_stream_name, text_header

CHUNK_S = 0.02
_LONGEST_CHUNK_S = 0.5
LINGER_S = 2.0
MAX_SPEED = 1000.0
_MARKER_WAIT_S = 2.0
"""A consumer may find the marker stream one round of discovery after the EEG."""
_SEAM_S = 0.5
"""Timestamps skip this much between files and between epochs, so that receivers see the break."""


class _Unsent(NamedTuple):
    due_s: float
    """In the signal's time."""
    samples: Array
    stamps: Array


def check_speed(speed: float) -> None:
    if not 0.01 <= speed <= MAX_SPEED:
        raise BciError(f"--speed must lie between 0.01 and {MAX_SPEED:g}. Use 1 for real time.")


class Player:
    """Timestamps keep the signal's own spacing at any speed; the header says so, for receivers that know."""

    def __init__(
        self,
        feed: Feed,
        speed: float = 1.0,
        faults: Sequence[Fault] = (),
        wait: bool = True,
        stop: threading.Event | None = None,
    ) -> None:
        check_speed(speed)
        if not feed.header.name.strip():
            raise BciError("The stream needs a name. Give one with --name.")
        self.speed = speed
        self.sent = 0
        self.paused = self.finished = False
        self.source_id = f"bci-stream-{uuid.uuid4().hex[:8]}"
        self._feed = feed
        self._wait = wait
        header = replace(feed.header, speed=speed, source_id=self.source_id)
        self._faults = Faults(faults, header)
        self._stop = stop or threading.Event()
        self._thread: threading.Thread | None = None
        markers = text_header(marker_stream_name(header.name), "Markers")
        self._markers: Any = lsl.open_outlet(
            replace(markers, speed=speed, durations_s=header.durations_s, source_id=f"{self.source_id}-markers")
        )
        self._outlet: Any = lsl.open_outlet(self._faults.header(0))
        self._bystanders = Bystanders(self._faults, header)
        self._kept_back: deque[_Unsent] = deque()

    def start(self) -> None:
        """Run on a thread."""
        self._thread = threading.Thread(target=self.run, name="player", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()
        self._close()

    def run(self, say: Callable[[str], None] = lambda text: None) -> None:
        """Play to the end, or until stopped."""
        try:
            self._await_consumer(say)
            with contextlib.closing(self._feed.pieces(self._chunk_size)) as pieces:
                self._play(pieces, say)
            self.finished = True
            self._linger()
        finally:
            self._close()

    def _close(self) -> None:
        self._close_outlet()
        lsl.destroy(self._markers)
        self._markers = None
        self._bystanders.close()

    def _close_outlet(self) -> None:
        lsl.destroy(self._outlet)
        self._outlet = None

    def _await_consumer(self, say: Callable[[str], None]) -> None:
        if self._wait:
            say(f"Waiting for a consumer of {self._feed.header.name}…")
            while not (self._stop.is_set() or self._outlet.wait_for_consumers(0.1)):
                pass
            if not self._stop.is_set():
                self._markers.wait_for_consumers(_MARKER_WAIT_S)

    def _chunk_size(self) -> int:
        usual_s = min(CHUNK_S * self.speed, _LONGEST_CHUNK_S)
        return max(1, round(self._faults.chunk_s(usual_s) * self._feed.header.rate))

    def _play(self, pieces: Iterator[FeedChunk], say: Callable[[str], None]) -> None:
        rate = self._feed.header.rate
        faults = self._faults
        origin = lsl.now()
        to_unix = time.time() - lsl.now()
        played = 0
        deadline = time.monotonic()

        if not self._stop.is_set():
            remark = ", simulated" if self._feed.header.simulated else ""
            say(f"Playing {faults.header(0)}{remark}.")
        for piece in pieces:
            times = (played + np.arange(len(piece.samples))) / rate
            if played and not piece.follows_on:
                origin += _SEAM_S
                deadline += _SEAM_S / self.speed
            played += len(times)
            deadline += len(times) / rate * faults.slowdown / self.speed
            while self.paused and not self._stop.wait(0.02):
                deadline = time.monotonic()
            if self._stop.wait(max(0.0, deadline - time.monotonic())):
                return

            if outage := faults.outage(times):
                if outage in CLOSING:
                    self._go_away()
                continue
            if self._outlet is None:
                origin += self._come_back(float(times[0]), say)
                deadline = time.monotonic()
            self._send(piece, times, origin + times * faults.slowdown, to_unix)
        self._push_until(math.inf)
        if played:
            self._send_bad_markers(origin + (played - 1) / rate)

    def _go_away(self) -> None:
        if self._outlet:
            self._push_until(math.inf)
            self._stop.wait(0.3)  # for receivers to read what has been sent
            self._close_outlet()

    def _come_back(self, time_s: float, say: Callable[[str], None]) -> float:
        """Returns how long it had to wait for a consumer."""
        self._outlet = lsl.open_outlet(self._faults.header(time_s))
        reopened = time.monotonic()
        self._await_consumer(say)
        return time.monotonic() - reopened

    def _send_bad_markers(self, stamp: float) -> None:
        if "bad-markers" in self._faults:
            for name in ("", "unknown <marker>"):
                self._markers.push_sample([name], stamp)

    def _send(self, piece: FeedChunk, times: Array, stamps: Array, to_unix: float) -> None:
        for marker in piece.markers:
            self._markers.push_sample([marker.name], stamps[0] + marker.time_s * self._faults.slowdown)
        self._bystanders.send(float(stamps[-1]))
        samples = np.array(self._faults.samples(piece.samples, times), order="C")
        holdback = self._faults.holdback(times)
        stamps = self._faults.stamps(stamps + holdback.stamps_late_s, times, to_unix)
        self._kept_back.append(_Unsent(holdback.until_s, samples, stamps))
        self._push_until(float(times[-1]))

    def _push_until(self, time_s: float) -> None:
        while self._kept_back and self._kept_back[0].due_s <= time_s:
            _, samples, stamps = self._kept_back.popleft()
            self._outlet.push_chunk(samples, stamps.tolist() if len(stamps) > 1 else float(stamps[0]))
            self.sent += len(stamps)

    def _linger(self) -> None:
        """Receivers lose what they have not yet read when an outlet closes, and fast replays leave more unread."""
        until = time.monotonic() + LINGER_S + min(self.speed / 50, 4)
        while self._outlet and self._outlet.have_consumers() and time.monotonic() < until and not self._stop.wait(0.05):
            pass
