"""Open Sound Control, over UDP."""

import re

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


class OscSender:
    def __init__(self, address: str) -> None:
        from pythonosc.osc_message_builder import OscMessageBuilder

        receiver, self._path = split_address(address)
        self._builder = OscMessageBuilder
        self._udp = UdpSender(receiver)

    def check(self, message: str) -> None:
        self._udp.check(message)
        if message.startswith("/") and not _PATH.fullmatch(message):
            raise BciError(f"{message} is no OSC address. Use letters, digits and slashes, as in /hand/left.")

    def send(self, message: str) -> None:
        is_address = message.startswith("/")
        builder = self._builder(message if is_address else self._path)
        builder.add_arg(1 if is_address else message)
        self._udp.send_bytes(builder.build().dgram)

    def close(self) -> None:
        self._udp.close()
