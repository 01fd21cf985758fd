"""The dashboard's live session, in a process of its own.

A thread would share the interpreter lock with Qt's painting. Here no drawing and no frozen window can delay a
command: when the window stops reading, only what was meant for display is dropped.
"""

import contextlib
import multiprocessing
import queue
import signal
import time
from collections import deque
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.decoding.events import State
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import lsl
from bci_stream.live.discovery import Finder
from bci_stream.live.listener import Listener
from bci_stream.live.player import Feed, Player, RecordingFeed
from bci_stream.live.session import POLL_S, Session
from bci_stream.live.simulated_amplifier import SimulatedFeed
from bci_stream.live.source import Source, StreamChoice
from bci_stream.recordings.epochs import WITHOUT_REST, is_epochs_without_rest
from bci_stream.recordings.read import read
from bci_stream.recordings.stream_header import StreamHeader

_MOST_BATCHES = 300


class Engine(Listener):
    """Its public methods are the orders that the window can give."""

    def __init__(self, reports: "multiprocessing.Queue[list[tuple[Any, ...]]]") -> None:
        self._reports = reports
        self._kept: deque[tuple[Any, ...]] = deque(maxlen=20_000)
        self._finder = Finder()
        self._session: Session | None = None
        self._player: Player | None = None
        self._model: TrainedModel | None = None
        self._mode = Mode()
        self._armed = self.serving = True
        self._sent_at = self._listed_at = 0.0

    def serve(self, orders: Connection) -> None:
        """Until the window closes or dies."""
        try:
            while self.serving:
                if orders.poll(0 if self._session else POLL_S):
                    name, *arguments = orders.recv()
                    if name == "quit":
                        return
                    self._obey(name, arguments)
                elif self._session:
                    self._session.step()
                self._report()
        except (EOFError, ConnectionError):
            return
        finally:
            self.disconnect()

    def _obey(self, name: str, arguments: list[Any]) -> None:
        try:
            on_session = name in ("set_threshold", "cue", "start_recording", "stop_recording")
            if self._session or not on_session:
                getattr(self._session if on_session else self, name)(*arguments)
        except BciError as error:
            self._kept.append(("failed", name, str(error)))

    def _report(self) -> None:
        now = time.monotonic()
        if now - self._listed_at > 0.5:
            self._listed_at = now
            self._kept.append(("streams", self._finder.visible()))
        if self._kept and now - self._sent_at > 0.015:
            self._sent_at, batch = now, list(self._kept)
            self._kept.clear()
            try:
                self._reports.put_nowait(batch)
            except queue.Full:
                self._kept.extend(item for item in batch if item[0] not in ("samples", "state", "streams"))

    def connect(self, choice: StreamChoice) -> None:
        self.disconnect()
        self._listen(choice)

    def replay(self, path: Path, speed: float, loop: bool, choice: StreamChoice, rate: float | None) -> None:
        recording = read(path, rate=rate, unit=choice.unit, channels=choice.channels)
        self._play(RecordingFeed(path.stem, [recording], loop), speed)
        notes = list(recording.notes)
        if is_epochs_without_rest(recording) and not self._mode.cued:
            notes.append(WITHOUT_REST)
        self._kept.extend(("entry", {"event": "note", "time": 0.0, "message": note}) for note in notes)

    def simulate(self, speed: float) -> None:
        self._play(SimulatedFeed("Simulated", seed=time.time_ns() % 2**31), speed)

    def pace(self, paused: bool, speed: float) -> None:
        if self._player:
            self._player.paused, self._player.speed = paused, speed

    def disconnect(self) -> None:
        if self._session:
            self._session.close()
        if self._player:
            self._player.stop()
        self._session = self._player = None

    def set_model(self, model: TrainedModel, mode: Mode) -> None:
        self._model, self._mode = model, mode
        try:
            if self._session:
                self._session.set_model(model, mode)
        except BciError as problem:
            assert self._session
            self._session.set_model(None)
            self.misfit(problem)

    def set_armed(self, armed: bool) -> None:
        self._armed = armed
        if self._session:
            self._session.set_armed(armed)

    def _play(self, feed: Feed, speed: float) -> None:
        self.disconnect()
        self._player = Player(feed, speed)
        self._player.start()
        self._listen(StreamChoice(self._player.source_id))

    def _listen(self, choice: StreamChoice) -> None:
        self._kept.append(("opened",))
        self._session = Session(Source(self._finder, choice), self, self._model, cues=True, mode=self._mode)
        self._session.armed = self._armed

    def began(self, header: StreamHeader) -> None:
        self._kept.append(("began", header))

    def samples(self, first: int, samples: Array) -> None:
        self._kept.append(("samples", first, samples))

    def state(self, state: State, age_s: float, work_s: float) -> None:
        self._kept.append(("state", state, age_s, work_s))

    def entry(self, entry: dict[str, Any]) -> None:
        self._kept.append(("entry", entry))

    def misfit(self, problem: BciError) -> None:
        self._kept.append(("misfit", str(problem)))


def _serve(orders: Connection, reports: "multiprocessing.Queue[list[tuple[Any, ...]]]", local: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the window gets Ctrl-C too, and closes this process in good order
    if local:
        lsl.keep_local()
    try:
        engine = Engine(reports)
    except BciError as error:
        reports.put([("failed", "start", str(error))])
        return
    reports.cancel_join_thread()
    signal.signal(signal.SIGTERM, lambda *_: setattr(engine, "serving", False))
    engine.serve(orders)


class EngineProcess:
    """The window's end."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        theirs, self._orders = context.Pipe(duplex=False)
        self._reports: multiprocessing.Queue[list[tuple[Any, ...]]] = context.Queue(_MOST_BATCHES)
        self.process = context.Process(target=_serve, args=(theirs, self._reports, lsl.is_local()), daemon=True)
        self.process.start()
        theirs.close()

    def order(self, name: str, *arguments: object) -> None:
        with contextlib.suppress(OSError):  # a dead engine shows in `process`
            self._orders.send((name, *arguments))

    def reports(self) -> list[tuple[Any, ...]]:
        items = []
        with contextlib.suppress(queue.Empty):
            for _ in range(_MOST_BATCHES):
                items += self._reports.get_nowait()
        return items

    def close(self) -> None:
        """Waits until the recording is finished."""
        self.order("quit")
        self.process.join(15)
        self.process.kill()
        self._orders.close()
        self._reports.close()
