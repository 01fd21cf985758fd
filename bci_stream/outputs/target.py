"""Where commands go, and what each class says there: `KIND://ADDRESS?CLASS=MESSAGE&…`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol
from urllib.parse import quote, unquote

from bci_stream.core.errors import BciError, listing


class Sender(Protocol):
    """An open output. It has a thread to itself, so it may block. It fails with `OSError` or `BciError`."""

    def check(self, message: str) -> None:
        """Raise if this could never be sent."""

    def send(self, message: str) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Target:
    kind: str
    address: str
    messages: tuple[tuple[str, str], ...] = ()
    """(class, message). A class that is not listed sends its name, and an empty message sends nothing."""

    def __str__(self) -> str:
        pairs = [f"{quote(name, safe=' ')}={quote(message, safe=' /+,:')}" for name, message in self.messages]
        return f"{self.place}?{'&'.join(pairs)}" if pairs else self.place

    @property
    def place(self) -> str:
        return f"{self.kind}://{self.address}"

    def message_for(self, label: str) -> str:
        return dict(self.messages).get(label, label)

    def check_classes(self, classes: Sequence[str]) -> None:
        if unknown := [name for name, _ in self.messages if name not in classes]:
            raise BciError(
                f"It has a message for {listing(unknown)}, but the model's classes are {listing(classes)}. "
                "Correct the names."
            )


def parse_messages(query: str) -> tuple[tuple[str, str], ...]:
    messages = {}
    for pair in filter(None, query.split("&")):
        name, equals, message = pair.partition("=")
        if not equals or unquote(name) in messages:
            raise BciError(f"Cannot read {pair} in an output. Give each class once, as in ?left=L&right=R.")
        messages[unquote(name)] = unquote(message)
    return tuple(messages.items())
