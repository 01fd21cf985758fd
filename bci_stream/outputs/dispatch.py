"""Hands each command to the outputs, on a thread for each, so that none can delay decoding or another."""

import contextlib
import queue
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bci_stream.core.errors import BciError, first_line
from bci_stream.outputs.kinds import KINDS
from bci_stream.outputs.target import Sender, Target

_TOO_LATE_S = 1.0
"""A command that has waited this long for its output is dropped."""
_CLOSING_S = 1.0


@dataclass(frozen=True)
class Route:
    target: Target
    is_on: bool = True
    in_rehearsal: bool = False
    """Whether it is on for simulated and replayed EEG too."""

    def carries(self, is_rehearsal: bool) -> bool:
        return self.is_on and (self.in_rehearsal or not is_rehearsal)


class Status(NamedTuple):
    text: str = ""
    failed: bool = False


class _Errand(NamedTuple):
    classes: tuple[str, ...]
    label: str | None
    """None only opens the output, and checks the classes' messages."""
    given_at: float


class Outputs:
    """Its methods never block, apart from `await_ready` and `close`."""

    def __init__(self) -> None:
        self.is_rehearsal = False
        """Whether the EEG is simulated or replayed."""
        self._routes: tuple[Route, ...] = ()
        self._classes: tuple[str, ...] = ()
        self._couriers: dict[Target, _Courier] = {}

    def set_routes(self, routes: Sequence[Route]) -> None:
        self._routes = tuple(routes)
        before = self._couriers
        self._couriers = {}
        for target in dict.fromkeys(route.target for route in routes):
            self._couriers[target] = before.pop(target) if target in before else _Courier(target)
        for courier in before.values():
            courier.dismiss()
        self.prepare(self._classes)

    def prepare(self, classes: tuple[str, ...]) -> None:
        """Open what is on now, so that a mistake shows before the first command."""
        self._classes = classes
        for target in self._targets_on():
            self._couriers[target].take(classes, None)

    def await_ready(self) -> None:
        """Raises if an output could not be opened, or does not suit the classes."""
        for courier in self._couriers.values():
            courier.errands.join()
        if problem := self.problem():
            raise BciError(problem)

    def send(self, label: str) -> None:
        for target in self._targets_on():
            self._couriers[target].take(self._classes, label)

    def test(self, target: Target, label: str) -> None:
        """Whether or not it is on."""
        if target in self._couriers:
            self._couriers[target].take(self._classes, label)

    def statuses(self) -> dict[Target, Status]:
        return {target: courier.status for target, courier in self._couriers.items()}

    def problem(self) -> str:
        """Of the outputs that are on."""
        statuses = self.statuses()
        targets = self._targets_on()
        return " ".join(
            f"The output {own.place} fails. {statuses[own].text}" for own in targets if statuses[own].failed
        )

    def close(self) -> None:
        couriers = list(self._couriers.values())
        self.set_routes(())
        for courier in couriers:
            courier.thread.join(_CLOSING_S)

    def _targets_on(self) -> list[Target]:
        return [route.target for route in self._routes if route.carries(self.is_rehearsal)]


class _Courier:
    """After a failure, the output is opened anew for the next command."""

    def __init__(self, target: Target) -> None:
        self.status = Status()
        self.errands: queue.Queue[_Errand | None] = queue.Queue()
        self._target = target
        self._sender: Sender | None = None
        self._sent = 0
        self.thread = threading.Thread(target=self._work, name="output", daemon=True)
        self.thread.start()

    def take(self, classes: tuple[str, ...], label: str | None) -> None:
        self.errands.put(_Errand(classes, label, time.monotonic()))

    def dismiss(self) -> None:
        self.errands.put(None)

    def _work(self) -> None:
        while (errand := self.errands.get()) is not None:
            try:
                self._run(errand)
            except BciError as error:
                self.status = Status(str(error), failed=True)
            except Exception as error:  # the libraries' own errors share no base, and a dead thread would be silent
                self.status = Status(f"{first_line(error)}. Check its address and its connection.", failed=True)
                self._hang_up()
            self.errands.task_done()
        self._hang_up()

    def _run(self, errand: _Errand) -> None:
        target = self._target
        if errand.classes:
            target.check_classes(errand.classes)
        if self._sender is None:
            self._sender = KINDS[target.kind].open(target.address)
        sender = self._sender
        for message in filter(None, map(target.message_for, errand.classes)):
            sender.check(message)
        if errand.label is None:
            self.status = Status("Ready.")
        elif time.monotonic() - errand.given_at > _TOO_LATE_S:
            raise BciError("It was too slow, so a command was dropped. Check its connection.")
        elif message := target.message_for(errand.label):
            sender.send(message)
            self._sent += 1
            self.status = Status(f"Sent {message} ({self._sent} so far).")

    def _hang_up(self) -> None:
        sender = self._sender
        self._sender = None
        if sender:
            with contextlib.suppress(OSError):
                sender.close()
