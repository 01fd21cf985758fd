"""What every kind of output does once it is open."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from bci_stream.core.errors import BciError


class Purged(BciError):
    """Messages that were sent before never arrived. The output stays open."""


class Sender(ABC):
    """It has a thread to itself, so it may block. It fails with `OSError` or `BciError`."""

    @abstractmethod
    def send(self, message: str) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def check(self, message: str) -> None:  # noqa: B027
        """Raise if this could never be sent."""

    def check_state(self, address: str) -> None:
        self.check(address)

    def engage(self, message: str, held: str) -> None:
        """A movement has begun. `held` is a key that stays down until the release. Either may be empty."""
        if message:
            self.send(message)

    def release(self, message: str) -> None:
        if message:
            self.send(message)

    def beat(self, message: str) -> None:
        self.send(message)

    def send_state(self, address: str, values: Sequence[float]) -> None:
        """Only for the kinds that offer it."""
        raise NotImplementedError

    def tend(self) -> None:  # noqa: B027
        """Called between messages, and at least ten times a second."""
