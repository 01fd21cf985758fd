"""Running a live session without a window."""

import contextlib
import json
import os
import queue
import select
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from bci_stream.cli import output
from bci_stream.core.errors import BciError
from bci_stream.live.amplifier.source import Source
from bci_stream.live.events import Entry, Health, LiveEvent
from bci_stream.outputs.dispatch import Route
from bci_stream.outputs.target import Target

if TYPE_CHECKING:
    from bci_stream.live.publishing.outlets import Outlets


def stop_on_signals(after_s: float | None = None) -> threading.Event:
    """An event that Ctrl-C, SIGTERM and the passing of `after_s` all set."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        if hasattr(signal, name):
            # Setting an event takes a lock, which the interrupted code may hold; another thread can wait for it.
            signal.signal(getattr(signal, name), lambda *_: threading.Thread(target=stop.set).start())
    if after_s is not None:
        stop_later(stop.set, after_s)
    return stop


def stop_later(stop: Callable[[], None], after_s: float) -> None:
    timer = threading.Timer(min(after_s, threading.TIMEOUT_MAX), stop)
    timer.daemon = True
    timer.start()


class Printer:
    """Writes on a thread of its own, so that a slow reader delays no command, and stops the run if the reader goes."""

    def __init__(self, stop: threading.Event, readable: bool = False) -> None:
        self._stop = stop
        self._readable = readable
        self._results = output.results()
        self._entries: queue.SimpleQueue[Entry | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="printer", daemon=True)
        self._thread.start()

    def __call__(self, event: LiveEvent) -> None:
        if isinstance(event, Entry):
            self._entries.put(event)

    def close(self) -> None:
        self._entries.put(None)
        self._thread.join(0.5)

    def _write(self) -> None:
        try:
            while (entry := self._next()) is not None:
                line = f"{entry.time:7.1f} s  {entry}" if self._readable else json.dumps(entry.to_json())
                encoded = (output.printable(line) + "\n").encode(self._results.encoding, "replace")
                os.write(self._results.fileno(), encoded)
                speaks = isinstance(entry, Health) and entry.notice.message and entry.notice.kind != "artifact"
                if speaks and not (self._readable or self._results.isatty()):
                    output.say(str(entry))
        except OSError:
            self._stop.set()

    def _next(self) -> Entry | None:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._entries.get(timeout=0.25)
            if hasattr(select, "poll"):  # on Windows, a closed pipe shows at the next line instead
                watcher = select.poll()
                watcher.register(self._results.fileno(), 0)
                if any(flags & (select.POLLERR | select.POLLHUP) for _, flags in watcher.poll(0)):
                    raise BrokenPipeError


def open_outputs(outlets: "Outlets", targets: Sequence[Target]) -> None:
    """After the model is set. Whoever names a target on the command line wants it, whatever the EEG."""
    outlets.outputs.set_routes([Route(target, in_rehearsal=True) for target in targets])
    outlets.outputs.await_ready()


def ticks(source: Source, stop: threading.Event, wait_s: float, until_end: bool = False) -> Iterator[None]:
    """Yields for as long as the run should go on, and raises if no first connection can be made."""
    deadline = time.monotonic() + wait_s
    while not stop.is_set():
        if source.header is None:
            if source.failure:
                raise BciError(source.failure)
            if source.problem and time.monotonic() > deadline:
                raise BciError(f"{source.problem} Start the amplifier's LSL program, or look for longer with --wait.")
        elif until_end and not source.connected:
            return
        yield
