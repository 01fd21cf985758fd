"""Records a session on a thread of its own, so that a slow or full disk never delays a command."""

import contextlib
import json
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import first_line
from bci_stream.live.events import Decided, Entry, Marked
from bci_stream.recordings.xdf.stream_header import COMMANDS, LOG, MARKERS, StreamHeader, text_header
from bci_stream.recordings.xdf.writer import XdfWriter

FLUSH_S = 0.2
CHECKPOINT_S = 10.0


class Recorder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure = ""
        """Set once the disk refuses. Nothing more is written after that."""
        self._writer = XdfWriter(path)
        self._markers = self._writer.add_stream(text_header(MARKERS, "Markers"))
        # Importers take every stream of type Markers for cues, and a command has the same name as its cue.
        self._commands = self._writer.add_stream(text_header(COMMANDS, "Commands", ("command",)))
        self._log = self._writer.add_stream(text_header(LOG, "Log", ("json",)))
        self._eeg = 0
        self._has_samples = False
        self._jobs: queue.SimpleQueue[Callable[[], None] | tuple[Array, Array]] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def begin(self, header: StreamHeader) -> None:
        def add_eeg() -> None:
            self._eeg = self._writer.add_stream(header)

        self._put(add_eeg)

    def samples(self, stamps: Array, samples: Array) -> None:
        self._has_samples = True
        self._put((stamps, samples))

    def entry(self, stamp: float, entry: Entry) -> None:
        """Markers and published commands get streams of their own; the log holds every entry."""
        if isinstance(entry, Marked):
            self._text(self._markers, stamp, entry.name)
        elif isinstance(entry, Decided) and entry.event.event == "command" and not entry.withheld:
            self._text(self._commands, stamp, str(entry.event.label))
        self._text(self._log, stamp, json.dumps(entry.to_json()))

    def restart(self, stamp: float, sample: int, fresh: bool) -> None:
        """The decoder restarted before this sample; if `fresh`, without anything that outlives a break."""
        entry = {"event": "restart", "sample": sample} | ({"fresh": True} if fresh else {})
        self._text(self._log, stamp, json.dumps(entry))

    def close(self) -> None:
        """Finish the file. One that never got a sample is removed, so that its name can be used again."""
        self._stop.set()
        self._thread.join()
        if not self._has_samples:
            self.path.unlink(missing_ok=True)

    def _text(self, stream: int, stamp: float, *texts: str) -> None:
        self._put(lambda: self._writer.add_texts(stream, stamp, texts))

    def _put(self, job: Callable[[], None] | tuple[Array, Array]) -> None:
        if not self.failure:
            self._jobs.put(job)

    def _work(self) -> None:
        due = time.monotonic() + CHECKPOINT_S
        try:
            while not self._stop.wait(FLUSH_S):
                self._drain()
                self._writer.flush()
                if time.monotonic() > due:
                    self._writer.checkpoint()
                    due = time.monotonic() + CHECKPOINT_S
            self._drain()
            self._writer.finish()
        except OSError as error:
            self.failure = (
                f"Recording to {self.path} has stopped: {first_line(error)}. What was written is safe, and decoding "
                "goes on. Free some disk space, then record to a new file."
            )
        finally:
            with contextlib.suppress(OSError):
                self._writer.close()

    def _drain(self) -> None:
        chunks = []
        for _ in range(self._jobs.qsize()):
            job = self._jobs.get()
            if isinstance(job, tuple):
                chunks.append(job)
            else:
                job()
        if chunks:
            stamps, samples = zip(*chunks, strict=True)
            self._writer.add_samples(self._eeg, np.concatenate(stamps), np.concatenate(samples))
