"""Where commands go, and what each class says there: `KIND://ADDRESS?CLASS=MESSAGE&…`."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote, unquote

from bci_stream.core.errors import BciError, listing

MOVEMENT = "@movement"
RELEASE = "@release"
UNDECIDED = "@undecided"
STATE = "@state"
HOLD = "@hold"
HEARTBEAT = "@heartbeat"
SIGNALS = (MOVEMENT, RELEASE, UNDECIDED, STATE, HOLD, HEARTBEAT)
"""What an output can be sent beside the classes. None is sent unless it is named."""


@dataclass(frozen=True)
class Target:
    kind: str
    address: str
    messages: tuple[tuple[str, str], ...] = ()
    """(class or signal, message). A class that is not listed sends its name, and an empty message sends nothing."""

    def __str__(self) -> str:
        pairs = [
            f"{name if name in SIGNALS else quote(name, safe=' ')}={quote(message, safe=' /+,:')}"
            for name, message in self.messages
        ]
        return f"{self.place}?{'&'.join(pairs)}" if pairs else self.place

    @property
    def place(self) -> str:
        return f"{self.kind}://{self.address}"

    def message_for(self, label: str) -> str:
        return dict(self.messages).get(label, label)

    def signals(self, classes: Sequence[str]) -> dict[str, str]:
        """The message of each signal that is named. A class keeps its name, even if that is a signal's."""
        return {name: text for name, text in self.messages if text and name in SIGNALS and name not in classes}

    def check_classes(self, classes: Sequence[str]) -> None:
        if unknown := [name for name, _ in self.messages if name not in (*classes, *SIGNALS)]:
            raise BciError(
                f"It has a message for {listing(unknown)}, but the model's classes are {listing(classes)}. "
                f"Correct the names, or use {listing(SIGNALS)}."
            )


def parse_messages(query: str) -> tuple[tuple[str, str], ...]:
    messages = {}
    for pair in filter(None, query.split("&")):
        name, equals, message = pair.partition("=")
        if not equals or unquote(name) in messages:
            raise BciError(f"Cannot read {pair} in an output. Give each class once, as in ?left=L&right=R.")
        messages[unquote(name)] = unquote(message)
    return tuple(messages.items())
