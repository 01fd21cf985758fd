"""Hands commands and signals to the outputs, on a thread for each, so that none can delay decoding or another."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from bci_stream.core.errors import BciError
from bci_stream.outputs.courier import Courier, OutputStatus
from bci_stream.outputs.target import Target

_CLOSING_S = 1.0
_CLOSING_WITH_A_RELEASE_S = 4.0
"""Time for a board to be opened again, and to start."""


@dataclass(frozen=True)
class Route:
    target: Target
    is_on: bool = True
    in_rehearsal: bool = False
    """Whether it is on for simulated and replayed EEG too."""

    def carries(self, is_rehearsal: bool) -> bool:
        return self.is_on and (self.in_rehearsal or not is_rehearsal)


class Outputs:
    """Its methods never block, apart from `await_ready` and `close`."""

    def __init__(self) -> None:
        self._is_rehearsal = False
        self._routes: tuple[Route, ...] = ()
        self._classes: tuple[str, ...] = ()
        self._couriers: dict[Target, Courier] = {}
        self._on: dict[Target, Courier] = {}
        self._dismissed: list[Courier] = []
        """They may still owe a release."""

    @property
    def is_rehearsal(self) -> bool:
        """Whether the EEG is simulated or replayed."""
        return self._is_rehearsal

    @is_rehearsal.setter
    def is_rehearsal(self, value: bool) -> None:
        self._is_rehearsal = value
        self._set_up()

    def set_routes(self, routes: Sequence[Route]) -> None:
        self._routes = tuple(routes)
        before = self._couriers
        self._couriers = {}
        for target in dict.fromkeys(route.target for route in routes):
            self._couriers[target] = before.pop(target) if target in before else Courier(target)
        for courier in before.values():
            courier.cancel()
            courier.dismiss()
        self._dismissed = [courier for courier in (*self._dismissed, *before.values()) if courier.thread.is_alive()]
        self._set_up()

    def prepare(self, classes: tuple[str, ...]) -> None:
        self._classes = classes
        self._set_up()

    def await_ready(self) -> None:
        """Raises if an output could not be opened, or does not suit the classes."""
        for courier in self._couriers.values():
            courier.errands.join()
        if problem := self.problem():
            raise BciError(problem)

    def send(self, label: str) -> None:
        for courier in self._on.values():
            courier.command(label)

    def movement(self) -> None:
        for courier in self._on.values():
            courier.movement()

    def release(self) -> None:
        for courier in self._on.values():
            courier.release()

    def undecided(self) -> None:
        for courier in self._on.values():
            courier.undecided()

    def state(self, values: Sequence[float]) -> None:
        for courier in self._on.values():
            courier.state(values)

    def beat(self) -> None:
        for courier in self._on.values():
            courier.beat()

    def stand_down(self) -> None:
        """The decoder no longer follows the person, so whatever it has switched on is switched off."""
        for courier in self._on.values():
            courier.stand_down()

    def cancel_tests(self) -> None:
        for courier in self._couriers.values():
            courier.cancel_tests()

    def test(self, target: Target, name: str) -> None:
        """Send a class or a signal, whether or not the output is on."""
        if target in self._couriers:
            self._couriers[target].test(name)

    def statuses(self) -> dict[Target, OutputStatus]:
        return {target: courier.status for target, courier in self._couriers.items()}

    def problem(self) -> str:
        """Of the outputs that are on."""
        statuses = {target: courier.status for target, courier in self._on.items()}
        return " ".join(
            f"The output {own.place} fails. {status.text}" for own, status in statuses.items() if status.failed
        )

    def close(self) -> None:
        couriers = [*self._dismissed, *self._couriers.values()]
        for courier in self._couriers.values():
            courier.dismiss()
        self._couriers = {}
        self.set_routes(())
        began = time.monotonic()
        for courier in couriers:
            courier.thread.join(max(0, began + _CLOSING_S - time.monotonic()))
            if courier.is_engaged:
                courier.cancel()
                courier.thread.join(max(0, began + _CLOSING_WITH_A_RELEASE_S - time.monotonic()))
            courier.is_abandoned = True

    def _set_up(self) -> None:
        on = {route.target for route in self._routes if route.carries(self._is_rehearsal)}
        self._on = {target: courier for target, courier in self._couriers.items() if target in on}
        for target, courier in self._couriers.items():
            courier.set_up(target in on, self._classes)
