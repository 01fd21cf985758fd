"""Key presses, in whichever window is in front."""

import contextlib
import importlib.util
import sys
import time
from collections.abc import MutableSequence
from typing import Any

from bci_stream.core.errors import BciError, first_line
from bci_stream.outputs.sender import Sender

_HELD_S = 0.05
"""Games that look at the keyboard once a frame would miss a shorter press."""


def check_address(address: str) -> None:
    if address:
        raise ValueError(address)


class KeyActivity:
    """When we last pressed or let go of a key, and how many are held. Our own windows must not take those for input."""

    SIZE = 2

    def __init__(self, values: MutableSequence[float]) -> None:
        """`values` may be memory that the window's process shares."""
        self.values = values

    @property
    def changed_at(self) -> float:
        """By `time.monotonic`."""
        return self.values[0]

    @property
    def is_holding(self) -> bool:
        return self.values[1] > 0

    def note(self, more_held: int = 0) -> None:
        self.values[0] = time.monotonic()
        self.values[1] += more_held


ACTIVITY = KeyActivity([0.0] * KeyActivity.SIZE)
"""That of this process."""


def _check_permission() -> None:
    """Without it, macOS drops the presses without a word."""
    if sys.platform == "darwin" and not importlib.import_module("HIServices").AXIsProcessTrusted():
        raise BciError(
            "macOS does not let this program press keys. In System Settings, under Privacy & Security, give your "
            "terminal the Accessibility permission, and start it again."
        )


class KeySender(Sender):
    def __init__(self, address: str) -> None:
        if importlib.util.find_spec("pynput") is None:
            raise BciError('Key presses need pynput. In the folder of bci-stream, run: pip install ".[keys]"')
        try:
            from pynput import keyboard
        except ImportError as error:
            raise BciError(f"Keys cannot be pressed here ({first_line(error)}). On Linux, use an X session.") from error
        _check_permission()
        self._down = contextlib.ExitStack()
        """The keys that are held for the movement."""
        self._named = keyboard.Key.__members__
        self._keyboard = keyboard.Controller()

    def check(self, message: str) -> None:
        self._keys(message)

    def send(self, message: str) -> None:
        with contextlib.ExitStack() as down:
            self._press(message, down)
            time.sleep(_HELD_S)

    def engage(self, message: str, held: str) -> None:
        super().engage(message, held)
        if held:
            ACTIVITY.note(+1)
            self._down.callback(time.sleep, _HELD_S)  # last, or a press that follows at once would pass for a repeat
            self._down.callback(ACTIVITY.note, -1)
            self._press(held, self._down)
            time.sleep(_HELD_S)

    def release(self, message: str) -> None:
        self._down.close()
        super().release(message)

    def close(self) -> None:
        self._down.close()

    def _press(self, message: str, down: contextlib.ExitStack) -> None:
        """Closing `down` lets go."""
        ACTIVITY.note()
        for key in self._keys(message):
            try:
                self._keyboard.press(key)
            except self._keyboard.InvalidKeyException as error:
                raise BciError(f"This keyboard has no key {message}. Choose another.") from error
            down.callback(self._keyboard.release, key)
        down.callback(ACTIVITY.note)

    def _keys(self, message: str) -> list[Any]:
        names = [message] if len(message) == 1 else message.split("+")
        if any(len(name) != 1 and name.lower() not in self._named for name in names):
            raise BciError(f"{message} is no key. Give each class one, as in keys://?left=a&right=space")
        return [self._named[name.lower()] if len(name) > 1 else name for name in chord(names)]


def chord(names: list[str]) -> list[str]:
    """A capital is Shift and its letter. Otherwise Windows would send it without the key code that games need."""
    pressed = []
    for name in names:
        is_capital = len(name) == len(name.lower()) == 1 and name.isupper()
        pressed += ["shift", name.lower()] if is_capital else [name]
    return list(dict.fromkeys(pressed))
