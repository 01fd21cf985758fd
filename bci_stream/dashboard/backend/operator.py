"""What runs in the engine's process: carrying out the window's orders, and reporting back. No Qt."""

import contextlib
import gc
import multiprocessing
import pickle
import time
from collections import deque
from multiprocessing.connection import Connection

from bci_stream.core.errors import BciError
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.backend.orders import Order, Report
from bci_stream.decoding.mode import Mode
from bci_stream.live import events
from bci_stream.live.amplifier.discovery import StreamFinder
from bci_stream.live.amplifier.source import Source, StreamChoice
from bci_stream.live.playback.feeds import Feed, RecordingFeed
from bci_stream.live.playback.player import Player
from bci_stream.live.playback.simulated_amplifier import SimulatedFeed
from bci_stream.live.publishing.outlets import Outlets
from bci_stream.live.publishing.publisher import LONGEST_HOLD_S
from bci_stream.live.session import POLL_S, Session
from bci_stream.recordings.epochs import WITHOUT_REST, is_epochs_without_rest
from bci_stream.recordings.public.moabb_names import is_moabb
from bci_stream.recordings.read import open_recording
from bci_stream.recordings.recording import description_of
from bci_stream.recordings.table import ReadOptions
from bci_stream.sources.description import Description

_BATCH_S = 0.015
_LISTING_S = 0.5
_MEASURING_S = 3.0
_FOR_DISPLAY = (events.Samples, events.Hopped, orders.Visible, orders.Delivered)


class Reporter:
    """Sends reports in batches. They wait as bytes, which Python's garbage collector does not count or visit."""

    def __init__(self, batches: "multiprocessing.Queue[bytes]") -> None:
        self._batches = batches
        self._kept: deque[Report] = deque(maxlen=20_000)
        self._sent_at = 0.0

    def __call__(self, report: Report) -> None:
        self._kept.append(report)

    def send(self) -> None:
        now = time.monotonic()
        if not self._kept or now - self._sent_at < _BATCH_S:
            return
        self._sent_at = now
        batch = list(self._kept)
        self._kept.clear()
        if self._batches.full():
            self._kept.extend(report for report in batch if not isinstance(report, _FOR_DISPLAY))
        else:
            self._batches.put(pickle.dumps(batch))


class Operator:
    """Carries out the window's orders. It owns the finder and the outlets, and each session and player in turn."""

    def __init__(self, report: Reporter, is_demo: bool) -> None:
        self.serving = True
        self._report = report
        self._finder = StreamFinder()
        self._outlets = Outlets(cues=True, is_demo=is_demo)
        self._session: Session | None = None
        self._player: Player | None = None
        self._decoding: orders.SetModel | None = None
        self._armed = True
        self._longest_hold_s = LONGEST_HOLD_S
        self._output_statuses = orders.OutputStatuses({})

    def serve(self, incoming: Connection) -> None:
        """Until the window closes or dies."""
        listed_at = measured_at = 0.0
        with contextlib.suppress(EOFError, ConnectionError):
            while self.serving:
                if incoming.poll(0 if self._session else POLL_S):
                    self._try(incoming.recv())
                elif self._session:
                    self._session.step()
                if time.monotonic() - listed_at > _LISTING_S:
                    listed_at = time.monotonic()
                    self._report(orders.Visible(self._finder.visible()))
                if time.monotonic() - measured_at > _MEASURING_S:
                    measured_at = time.monotonic()
                    self._report_delivery()
                self._report_outputs()
                self._report.send()

    def close(self) -> None:
        self._disconnect()
        self._outlets.close()
        self._finder.close()

    def _report_delivery(self) -> None:
        clock = self._session.source.clock if self._session and not self._player else None
        if clock:
            self._report(orders.Delivered(clock.delivery()))

    def _report_outputs(self) -> None:
        statuses = orders.OutputStatuses(self._outlets.outputs.statuses())
        if statuses != self._output_statuses:
            self._output_statuses = statuses
            self._report(statuses)

    def _try(self, order: Order) -> None:
        try:
            self._obey(order)
        except BciError as error:
            self._report(orders.Failed(order, str(error)))
        if isinstance(order, orders.OpenSource | orders.SetModel):
            _spare_the_collector()

    def _obey(self, order: Order) -> None:
        match order:
            case orders.Connect(choice):
                self._disconnect()
                self._listen(choice)
            case orders.Replay():
                self._replay(order)
            case orders.Simulate(speed):
                self._play(SimulatedFeed("Simulated", seed=time.time_ns() % 2**31), speed)
            case orders.SetPlayback(paused, speed) if self._player:
                self._player.paused = paused
                self._player.speed = speed
            case orders.SetModel():
                self._set_model(order)
            case orders.SetMode(mode):
                self._set_mode(mode)
            case orders.SetOutputs(routes, longest_hold_s):
                self._outlets.outputs.set_routes(routes)
                self._longest_hold_s = longest_hold_s
                if self._session:
                    self._session.publisher.longest_hold_s = longest_hold_s
            case orders.TryOutput(target, name) if self._armed:
                self._outlets.outputs.test(target, name)
            case orders.SetArmed(armed):
                self._set_armed(armed)
            case orders.Disconnect():
                self._disconnect()
            case orders.Quit():
                self.serving = False
            case _ if self._session:
                _instruct(self._session, order)

    def _set_mode(self, mode: Mode) -> None:
        if self._decoding:
            self._decoding = orders.SetModel(self._decoding.model, mode)
        if self._session:
            self._session.set_mode(mode)

    def _set_armed(self, armed: bool) -> None:
        self._armed = armed
        if self._session:
            self._session.set_armed(armed)
        elif not armed:
            self._outlets.outputs.cancel_tests()

    def _set_model(self, order: orders.SetModel) -> None:
        self._decoding = order
        if order.model:
            self._outlets.prepare(order.model.classes, order.model.pipeline.framing.hop_s)
        if self._session is None:
            return
        try:
            self._session.set_model(order.model, order.mode)
        except BciError as problem:
            self._session.set_model(None)
            self._report(events.Misfit(str(problem)))

    def _replay(self, order: orders.Replay) -> None:
        self._disconnect()  # first, because nothing watches the devices while a file is read
        choice = order.choice
        options = ReadOptions(choice.channels, choice.unit, choice.device, choice.rate, arrays=order.arrays)
        recording = open_recording(order.path, options)
        name = recording.name if is_moabb(order.path) else order.path.stem
        self._play(RecordingFeed(name, [recording], order.loop), order.speed, description_of(recording))
        for note in recording.notes:
            self._report(orders.Note(note))
        if is_epochs_without_rest(recording) and not (self._decoding and self._decoding.mode.cued):
            self._report(orders.Note(WITHOUT_REST))

    def _play(self, feed: Feed, speed: float, file: Description | None = None) -> None:
        self._disconnect()
        self._player = Player(feed, speed)
        self._player.start()
        self._listen(StreamChoice(self._player.source_id), file)

    def _listen(self, choice: StreamChoice, file: Description | None = None) -> None:
        self._report(orders.SourceOpened(file))
        self._session = Session(Source(self._finder, choice), self._outlets, self._report, needs_fit=False)
        self._session.publisher.longest_hold_s = self._longest_hold_s
        if self._decoding:
            self._session.set_model(self._decoding.model, self._decoding.mode)
        if not self._armed:
            self._session.set_armed(False)

    def _disconnect(self) -> None:
        if self._session:
            self._session.close()
        if self._player:
            self._player.stop()
        self._session = self._player = None


def _instruct(session: Session, order: Order) -> None:
    match order:
        case orders.SetThreshold(threshold):
            session.set_threshold(threshold)
        case orders.ChooseMarkers(names):
            session.choose_markers(names)
        case orders.Cue(mark, shown_at):
            session.cue(mark, shown_at)
        case orders.StartRecording(path, own_cues_only):
            session.start_recording(path, own_cues_only)
        case orders.StopRecording():
            session.stop_recording()


def _spare_the_collector() -> None:
    """A full collection visits every object of every imported library, and stops a hop for a tenth of a second."""
    gc.freeze()
