"""Open Sound Control, over UDP."""

import re
from collections.abc import Sequence

from bci_stream.core.errors import BciError
from bci_stream.outputs.udp import UdpSender, host_and_port

_USUAL_PATH = "/bci/command"
_PATH = re.compile(r"(/[\w.-]+)+", re.ASCII)


def split_address(address: str) -> tuple[str, str]:
    """HOST:PORT, and the OSC address."""
    receiver, _, rest = address.partition("/")
    host_and_port(receiver)
    path = f"/{rest}" if rest else _USUAL_PATH
    if not _PATH.fullmatch(path):
        raise ValueError(address)
    return receiver, path


class OscSender(UdpSender):
    def __init__(self, address: str) -> None:
        from pythonosc.osc_message_builder import OscMessageBuilder

        receiver, self._path = split_address(address)
        self._builder = OscMessageBuilder
        super().__init__(receiver)

    def check(self, message: str) -> None:
        super().check(message)
        if message.startswith("/") and not _PATH.fullmatch(message):
            raise BciError(f"{message} is no OSC address. Use letters, digits and slashes, as in /hand/left.")

    def check_state(self, address: str) -> None:
        self.check(_as_path(address))

    def send_state(self, address: str, values: Sequence[float]) -> None:
        self._send_and_forget(self._build(_as_path(address), values))

    def _datagram(self, message: str) -> bytes:
        return self._build(message, [1]) if message.startswith("/") else self._build(self._path, [message])

    def _build(self, path: str, arguments: Sequence[str | float]) -> bytes:
        builder = self._builder(path)
        for argument in arguments:
            builder.add_arg(argument)
        return builder.build().dgram


def _as_path(address: str) -> str:
    return "/" + address.removeprefix("/")
