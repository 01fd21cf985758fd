"""A key press a command, in whichever window is in front."""

import contextlib
import importlib.util
import time
from typing import Any

from bci_stream.core.errors import BciError, first_line

_HELD_S = 0.05
"""Games that look at the keyboard once a frame would miss a shorter press."""


def check_address(address: str) -> None:
    if address:
        raise ValueError(address)


class KeySender:
    def __init__(self, address: str) -> None:
        if importlib.util.find_spec("pynput") is None:
            raise BciError('Key presses need pynput. In the folder of bci-stream, run: pip install ".[keys]"')
        try:
            from pynput import keyboard
        except ImportError as error:
            raise BciError(f"Keys cannot be pressed here ({first_line(error)}). On Linux, use an X session.") from error
        self._named = keyboard.Key.__members__
        self._keyboard = keyboard.Controller()

    def check(self, message: str) -> None:
        self._keys(message)

    def send(self, message: str) -> None:
        with contextlib.ExitStack() as held:
            for key in self._keys(message):
                try:
                    self._keyboard.press(key)
                except self._keyboard.InvalidKeyException as error:
                    raise BciError(f"This keyboard has no key {message}. Choose another.") from error
                held.callback(self._keyboard.release, key)
            time.sleep(_HELD_S)

    def close(self) -> None:
        """No key stays down between commands."""

    def _keys(self, message: str) -> list[Any]:
        names = [message] if len(message) == 1 else message.split("+")
        if any(len(name) != 1 and name.lower() not in self._named for name in names):
            raise BciError(f"{message} is no key. Give each class one, as in keys://?left=a&right=space")
        return [name if len(name) == 1 else self._named[name.lower()] for name in names]
