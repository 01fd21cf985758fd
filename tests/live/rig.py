"""Senders and a session joined by real LSL, stepped by the test."""

import threading
import time
import uuid
from dataclasses import replace

import numpy as np

from bci_stream.live import events, lsl
from bci_stream.live.amplifier.discovery import StreamFinder
from bci_stream.live.amplifier.source import Source, StreamChoice
from bci_stream.live.playback.faults import Fault
from bci_stream.live.playback.feeds import RecordingFeed
from bci_stream.live.playback.player import Player
from bci_stream.live.publishing.outlets import Outlets
from bci_stream.live.session import Session
from bci_stream.recordings.xdf.stream_header import StreamHeader
from tests.helpers import wait_until


def unique_name():
    return f"Amp <&'\"> {uuid.uuid4().hex[:6]}"


class Receiver:
    """A session with all that it needs. `entries` are as in the JSON Lines."""

    def __init__(self, name=None, model=None, mode=None, **choice):
        self.entries, self.states, self.samples = [], [], []
        self.finder, self.outlets = StreamFinder(), Outlets(cues=True)
        self.session = Session(Source(self.finder, StreamChoice(name, **choice)), self.outlets, self._hear)
        self.session.set_model(model, mode)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.session.close()
        self.outlets.close()
        self.finder.close()

    def _hear(self, event):
        if isinstance(event, events.Entry):
            self.entries.append(event.to_json())
        elif isinstance(event, events.Hopped):
            self.states.append(event.state)
        elif isinstance(event, events.Samples):
            self.samples.append(event.values)

    def until(self, condition):
        return wait_until(condition, self.session.step)

    def take(self, count):
        wanted = self.session.count + count
        self.until(lambda: self.session.count >= wanted)


class Rig(Receiver):
    def __init__(self, model, recording, *faults, speed=40, mode=None, **choice):
        name = unique_name()
        self.player = Player(RecordingFeed(name, [recording]), speed, [Fault.parse(fault) for fault in faults])
        super().__init__(name, model, mode, **choice)

    def __enter__(self):
        self.player.start()
        return self

    def __exit__(self, *_):
        super().__exit__()
        self.player.stop()

    def to_the_end(self):
        self.until(lambda: self.player.finished and self.session.count == self.player.sent)
        for _ in range(5):
            self.session.step()
        return self.entries


def played(*arguments, **options):
    with Rig(*arguments, **options) as rig:
        return rig.to_the_end()


def stream(name, kind, labels, rate=0.0, form="float32", source_id="", types=None):
    header = StreamHeader(name, kind, rate, form, labels, types or ("",) * len(labels), ("",) * len(labels))
    return lsl.open_outlet(StreamHeader(**{**vars(header), "source_id": source_id or uuid.uuid4().hex}))


class Amplifier:
    """Sends as most scripts do: in real time from the start, without timestamps.

    C3 holds each sample's true time from `origin`, C4 the amplifier's `serial`, and the trigger channel idles at -1.
    """

    RATE = 250

    def __init__(self, name, source_id="", serial=0, kind="EEG"):
        self.outlet = stream(name, kind, ("C3", "C4", "Markers"), self.RATE, source_id=source_id)
        self.uid, self.origin = self.outlet.get_info().uid(), lsl.now()
        self.hiccup, self.codes, self.sent = threading.Event(), [], 0
        self._serial, self._stop = serial, threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self, linger_s=0.0):
        self._stop.set()
        self._thread.join()
        time.sleep(linger_s)
        lsl.destroy(self.outlet)
        self.outlet = None

    def _send(self):
        while not self._stop.wait(0.02):
            if self.hiccup.is_set():
                time.sleep(1)
                self._push(self.sent + 10)  # the first packet, and then the radio's buffer
                time.sleep(0.02)
                self.hiccup.clear()
            self._push(int((lsl.now() - self.origin) * self.RATE))

    def _push(self, until):
        times = np.arange(self.sent, until) / self.RATE
        if len(times):
            samples = np.column_stack([times, np.full(len(times), self._serial), np.full(len(times), -1)])
            if self.codes and len(times) > 2:
                samples[:2, 2] = self.codes.pop(0)
            self.outlet.push_chunk(samples.astype(np.float32))
            self.sent = until


class Sender:
    """Sends `samples` once, from when a consumer comes. Its header says only what it is given."""

    def __init__(self, name, samples, labels=None, types="", kind="EEG", rate=250, speed=4, declared=None):
        count = samples.shape[1]
        types = (types,) * count if isinstance(types, str) else types
        header = StreamHeader(name, kind, declared or rate, "float32", labels or ("",) * count, types, ("",) * count)
        self.outlet = lsl.open_outlet(
            replace(header, source_id=uuid.uuid4().hex, speed=speed, chunk_s=0.02 * speed if declared else 0)
        )
        self.uid = self.outlet.get_info().uid()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, args=(samples, rate, speed), daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        lsl.destroy(self.outlet)

    def _send(self, samples, rate, speed):
        while not (self._stop.is_set() or self.outlet.wait_for_consumers(0.05)):
            pass
        stamps, step = lsl.now() + np.arange(len(samples)) / rate, round(0.02 * rate * speed)
        for first in range(0, len(samples), step):
            if self._stop.wait(0.02):
                return
            chunk = np.array(samples[first : first + step], np.float32, order="C")
            self.outlet.push_chunk(chunk, float(stamps[first + len(chunk) - 1]))
