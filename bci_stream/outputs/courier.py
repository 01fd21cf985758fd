"""One output's thread: it keeps the output open while it is on, delivers errands in order, and owes each release."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bci_stream.core.errors import BciError, first_line, listing
from bci_stream.outputs.kinds import KINDS
from bci_stream.outputs.sender import Purged, Sender
from bci_stream.outputs.target import HEARTBEAT, HOLD, MOVEMENT, RELEASE, STATE, UNDECIDED, Target

_TOO_LATE_S = 1.0
"""A message that has waited this long for its output is dropped. A release never is."""
_TEND_S = 0.05
_RETRY_S = 0.5
_TEST_HOLD_S = 1.0


class OutputStatus(NamedTuple):
    text: str = ""
    failed: bool = False


class _Errand(NamedTuple):
    run: Callable[[], None]
    era: int | None
    """It is void once the courier's era has moved on. None is never void."""


class Courier:
    """Its public methods are for the owner's thread, and never block."""

    def __init__(self, target: Target) -> None:
        self.status = OutputStatus()
        self.errands: queue.Queue[_Errand] = queue.Queue()
        self.is_engaged = False
        """A movement has been sent, or may have been, and its release has not."""
        self.is_abandoned = False
        """Set this to end the thread, even if a release is still owed."""
        self._target = target

        # Written by the owner.
        self._setup: tuple[bool, tuple[str, ...]] = False, ()
        self._era = self._test_era = 0
        self._is_dismissed = False

        # The thread's own.
        self._is_on = False
        self._classes: tuple[str, ...] = ()
        self._signals = target.signals(())
        self._sender: Sender | None = None
        self._is_checked = False
        self._owes_release = self._has_released = False
        self._last_state: Sequence[float] = ()
        self._retry_at = 0.0
        self._sent = 0
        self.thread = threading.Thread(target=self._work, name="output", daemon=True)
        self.thread.start()

    def set_up(self, is_on: bool, classes: tuple[str, ...]) -> None:
        """An output that is on is opened now, so that a mistake shows before the first command."""
        was_on, _ = self._setup
        if was_on and not is_on:
            self.cancel()
            self.stand_down()
        if (is_on, classes) != self._setup:
            self._setup = is_on, classes
            self.errands.put(_Errand(lambda: self._take_setup(is_on, classes), None))

    def command(self, label: str) -> None:
        self._give_timely(lambda sender: self._send(sender, self._target.message_for(label)))

    def movement(self) -> None:
        if self._names(MOVEMENT, RELEASE, HOLD):
            self._give_timely(self._engage)

    def undecided(self) -> None:
        if self._names(UNDECIDED):
            self._give_timely(lambda sender: self._send(sender, self._signals.get(UNDECIDED, "")))

    def state(self, values: Sequence[float]) -> None:
        def send(sender: Sender, address: str) -> None:
            self._last_state = values
            sender.send_state(address, values)

        self._give_continuous(STATE, send)

    def beat(self) -> None:
        self._give_continuous(HEARTBEAT, lambda sender, message: sender.beat(message))

    def release(self) -> None:
        self.errands.put(_Errand(self._release, None))

    def stand_down(self) -> None:
        """Release, and bring the continuous state to zero."""
        self.release()
        self.errands.put(_Errand(self._zero_the_state, None))

    def test(self, name: str) -> None:
        """A class, or a signal. It waits for a board to start."""
        era = self._test_era
        self.errands.put(_Errand(lambda: self._test(name, era), self._era))

    def cancel_tests(self) -> None:
        self._test_era += 1

    def cancel(self) -> None:
        """Drop whatever has not been sent yet, except releases."""
        self._era += 1
        self.cancel_tests()

    def dismiss(self) -> None:
        """The thread ends when its errands are done and no release is owed."""
        self.stand_down()
        self.errands.put(_Errand(lambda: self._take_setup(False, self._classes), None))
        self._is_dismissed = True

    def _names(self, *signals: str) -> bool:
        return any(message and name in signals for name, message in self._target.messages)

    def _give_timely(self, send: Callable[[Sender], None]) -> None:
        given_at = time.monotonic()
        era = self._era

        def run() -> None:
            sender = self._ready_sender()
            if time.monotonic() - given_at > _TOO_LATE_S:
                raise BciError("It was not ready in time, so a command was dropped. Check its connection.")
            if era == self._era:
                send(sender)

        self.errands.put(_Errand(run, era))

    def _give_continuous(self, signal: str, send: Callable[[Sender, str], None]) -> None:
        """The next is on its way, so one that cannot go at once is dropped without a word."""
        given_at = time.monotonic()

        def run() -> None:
            is_timely = time.monotonic() - given_at < _TOO_LATE_S
            if self._sender and self._is_checked and is_timely and not self._owes_release and signal in self._signals:
                send(self._sender, self._signals[signal])

        if self._names(signal):
            self.errands.put(_Errand(run, self._era))

    def _work(self) -> None:
        while not self.is_abandoned and not (self._is_dismissed and self.errands.empty() and not self._owes_release):
            with contextlib.suppress(queue.Empty):
                errand = self.errands.get(timeout=_TEND_S)
                if errand.era in (None, self._era):
                    self._try(errand.run)
                self.errands.task_done()
            self._try(self._tend)
        self._hang_up()

    def _try(self, action: Callable[[], None]) -> None:
        try:
            action()
            return
        except BciError as error:
            self.status = OutputStatus(str(error), failed=True)
            self._owes_release |= isinstance(error, Purged) and self._has_released
        except Exception as error:  # the libraries' own errors share no base, and a dead thread would be silent
            self.status = OutputStatus(f"{first_line(error)}. Check its address and its connection.", failed=True)
            self._hang_up()
        self._retry_at = time.monotonic() + _RETRY_S

    def _tend(self) -> None:
        if self._sender:
            self._sender.tend()
        if not (self._is_on or self._owes_release or self.is_engaged):
            self._hang_up()
        elif time.monotonic() > self._retry_at and self._owes_release:
            self._pay_release()
        elif time.monotonic() > self._retry_at and self._is_on and not self._is_checked:
            self._ready_sender()

    def _take_setup(self, is_on: bool, classes: tuple[str, ...]) -> None:
        self._is_on = is_on
        self._is_checked &= classes == self._classes
        self._classes = classes
        self._signals = self._target.signals(classes)
        if is_on:
            self._ready_sender()
        elif not self._owes_release and not self._is_dismissed:
            self.status = OutputStatus()

    def _open_sender(self) -> Sender:
        if self._sender is None:
            if not self.status.failed:
                self.status = OutputStatus("Opening…")
            self._sender = KINDS[self._target.kind].open(self._target.address)
        return self._sender

    def _ready_sender(self) -> Sender:
        """Open, and able to send every message. Names are checked first, because opening a port restarts a board."""
        if self._sender and self._is_checked:
            return self._sender
        kind = KINDS[self._target.kind]
        if self._classes:
            self._target.check_classes(self._classes)
        if unsuited := [name for name in self._signals if name not in kind.signals]:
            raise BciError(f"It cannot be sent {listing(unsuited)}. Beside classes, it takes {listing(kind.signals)}.")
        sender = self._open_sender()
        for message in filter(None, map(self._target.message_for, self._classes)):
            sender.check(message)
        for name, message in self._signals.items():
            (sender.check_state if name == STATE else sender.check)(message)
        self._is_checked = True
        self.status = OutputStatus("Ready.")
        return sender

    def _send(self, sender: Sender, message: str) -> None:
        if message:
            sender.send(message)
            self._count(message)

    def _count(self, message: str) -> None:
        if message:
            self._sent += 1
            self.status = OutputStatus(f"Sent {message} ({self._sent} so far).")

    def _engage(self, sender: Sender) -> None:
        if self._owes_release:
            self._pay_release()
        message = self._signals.get(MOVEMENT, "")
        held = self._signals.get(HOLD, "")
        self.is_engaged = bool(held or RELEASE in self._signals)
        self._has_released = False
        sender.engage(message, held)
        self._count(message or held)

    def _release(self) -> None:
        if self.is_engaged:
            self._owes_release = True
            self._pay_release()

    def _pay_release(self) -> None:
        message = self._signals.get(RELEASE, "")
        self._open_sender().release(message)
        self._has_released = bool(message)
        self._owes_release = self.is_engaged = False
        self._count(message)

    def _zero_the_state(self) -> None:
        if self._last_state and self._sender:
            self._sender.send_state(self._signals[STATE], [0.0] * len(self._last_state))
        self._last_state = ()

    def _test(self, name: str, era: int) -> None:
        sender = self._ready_sender()
        if era != self._test_era:
            return
        if name in self._classes or name not in (MOVEMENT, UNDECIDED):
            self._send(sender, self._target.message_for(name))
        elif name == UNDECIDED:
            self._send(sender, self._signals.get(UNDECIDED, ""))
        else:
            try:
                self._engage(sender)
                until = time.monotonic() + _TEST_HOLD_S
                while time.monotonic() < until and era == self._test_era:
                    time.sleep(_TEND_S)
            finally:
                self._release()

    def _hang_up(self) -> None:
        sender = self._sender
        self._sender = None
        self._is_checked = False
        if sender:
            with contextlib.suppress(OSError):
                sender.close()
