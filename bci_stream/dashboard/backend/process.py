"""The dashboard's live session, in a process of its own.

A thread would share the interpreter lock with Qt's painting. Here no drawing and no frozen window can delay a
command: when the window stops reading, only what was meant for display is dropped.
"""

import contextlib
import multiprocessing
import pickle
import queue
import signal
from multiprocessing.connection import Connection
from typing import Any

from bci_stream.core.errors import BciError
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.backend.operator import Operator, Reporter
from bci_stream.dashboard.backend.orders import Order, Report
from bci_stream.live import lsl
from bci_stream.outputs import keys

_MOST_BATCHES = 300


def _serve(
    incoming: Connection, batches: "multiprocessing.Queue[bytes]", key_activity: Any, local: bool, is_demo: bool
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the window gets Ctrl-C too, and closes this process in good order
    keys.ACTIVITY.values = key_activity
    if local:
        lsl.keep_local()
    try:
        operator = Operator(Reporter(batches), is_demo)
    except BciError as error:
        batches.put(pickle.dumps([orders.Failed(None, str(error))]))
        return
    batches.cancel_join_thread()
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: setattr(operator, "serving", False))
    with contextlib.closing(operator):
        operator.serve(incoming)


class EngineProcess:
    """The window's end."""

    def __init__(self, is_demo: bool = False) -> None:
        context = multiprocessing.get_context("spawn")
        theirs, self._orders = context.Pipe(duplex=False)
        self._batches: multiprocessing.Queue[bytes] = context.Queue(_MOST_BATCHES)
        shared: Any = context.RawArray("d", keys.KeyActivity.SIZE)
        self.key_activity = keys.KeyActivity(shared)
        arguments = theirs, self._batches, shared, lsl.is_local(), is_demo
        self.process = context.Process(target=_serve, args=arguments, daemon=True)
        self.process.start()
        theirs.close()

    def order(self, order: Order) -> None:
        with contextlib.suppress(OSError):  # a dead engine shows in `process`
            self._orders.send(order)

    def reports(self) -> list[Report]:
        reports = []
        with contextlib.suppress(queue.Empty):
            for _ in range(_MOST_BATCHES):
                reports += pickle.loads(self._batches.get_nowait())
        return reports

    def close(self) -> None:
        """Waits until the recording is finished."""
        self.order(orders.Quit())
        self.process.join(15)
        self.process.kill()
        self._orders.close()
        self._batches.close()
