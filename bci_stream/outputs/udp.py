"""One datagram a message."""

import contextlib
import socket
from collections.abc import Sequence
from urllib.parse import urlsplit

from bci_stream.core.errors import BciError
from bci_stream.outputs.sender import Sender

_REFUSAL_WAIT_S = 0.02
_MOST_BYTES = 1400


def host_and_port(address: str) -> tuple[str, int]:
    parts = urlsplit(f"//{address}")
    if not (parts.hostname and parts.port) or parts.netloc != address.rstrip("/") or "@" in address:
        raise ValueError(address)
    parts.hostname.encode("idna")  # raises for what could never be a host's name
    return parts.hostname, parts.port


class UdpSender(Sender):
    def __init__(self, address: str) -> None:
        found = socket.getaddrinfo(*host_and_port(address), type=socket.SOCK_DGRAM)
        # A program that listens on "localhost" nearly always means IPv4.
        family, kind, _, _, destination = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, kind)
        self._socket.settimeout(_REFUSAL_WAIT_S)
        try:
            self._socket.connect(destination)
        except OSError:
            self.close()
            raise

    def check(self, message: str) -> None:
        if len(message.encode()) > _MOST_BYTES:
            raise BciError(f"A message does not fit one datagram. Keep it under {_MOST_BYTES} bytes.")

    def send(self, message: str) -> None:
        self._send_and_listen(self._datagram(message))

    def beat(self, message: str) -> None:
        self._send_and_forget(self._datagram(message))

    def send_state(self, address: str, values: Sequence[float]) -> None:
        self._send_and_forget(" ".join([address, *(f"{value:.3f}" for value in values)]).encode())

    def _datagram(self, message: str) -> bytes:
        return message.encode()

    def _send_and_forget(self, datagram: bytes) -> None:
        self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # or an earlier refusal would stop this datagram
        with contextlib.suppress(ConnectionError):
            self._socket.send(datagram)

    def _send_and_listen(self, datagram: bytes) -> None:
        """A refusal is the only sign that nobody listens, and it comes back as an error of the next call."""
        self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # or an earlier one would stop this datagram
        try:
            self._socket.send(datagram)
            with contextlib.suppress(TimeoutError):
                self._socket.recv(2**16)
        except ConnectionError as error:
            raise BciError("Nothing listens on that port. Start the receiving program, or correct the port.") from error

    def close(self) -> None:
        self._socket.close()
