"""One line a message, on a serial port."""

import contextlib
import os
import time

from bci_stream.core.errors import BciError, first_line
from bci_stream.outputs.sender import Purged, Sender

_USUAL_BAUD = 9600
_MOST_BAUD = 12_000_000
_WRITE_TIMEOUT_S = 0.5
_BOOT_S = 2.0
"""An Arduino restarts when its port is opened, and its boot loader swallows what comes for up to 1.6 s."""
_BITS_PER_BYTE = 10
_GRACE_S = 0.3
"""What has not left this long after it could have is stuck."""


def port_and_baud(address: str) -> tuple[str, int]:
    port, at, baud = address.partition("@")
    rate = int(baud) if at else _USUAL_BAUD
    if not port or "\0" in port or not 0 < rate <= _MOST_BAUD:
        raise ValueError(address)
    return port, rate


class SerialSender(Sender):
    def __init__(self, address: str) -> None:
        import serial

        try:
            self._line = serial.Serial(*port_and_baud(address), write_timeout=_WRITE_TIMEOUT_S)
        except serial.SerialException as error:
            cause = os.strerror(error.errno) if error.errno else first_line(error)
            raise BciError(f"Cannot open it ({cause}). Check its name, and that no other program has it.") from error
        except ValueError as error:
            raise BciError("The port does not take that baud rate. Give another after the @.") from error
        self._timeout = serial.SerialTimeoutException
        self._gone_at: float | None = None
        """When all that was written should have left."""
        self._has_released = False
        self._is_line_cut = False
        time.sleep(_BOOT_S)

    def send(self, message: str) -> None:
        line = b"\n" * self._is_line_cut + message.encode() + b"\n"
        try:
            self._line.write(line)
        except self._timeout as error:
            raise self._purge() from error
        self._is_line_cut = False
        self._gone_at = max(time.monotonic(), self._gone_at or 0) + _BITS_PER_BYTE * len(line) / self._line.baudrate

    def engage(self, message: str, held: str) -> None:
        self._has_released = False
        super().engage(message, held)

    def release(self, message: str) -> None:
        self._has_released = bool(message)
        super().release(message)

    def tend(self) -> None:
        """Drop what the board prints, which would block it, and what it has not taken in time.

        A write only reaches the system's buffer, and some ports do not say what waits there. Those are purged blindly,
        which is harmless unless a release may be among it.
        """
        self._line.read(self._line.in_waiting)
        if self._gone_at is None or time.monotonic() < self._gone_at + _GRACE_S:
            return
        self._gone_at = None
        if self._line.out_waiting:
            raise self._purge()
        if not self._has_released:
            self._line.reset_output_buffer()

    def close(self) -> None:
        if self._gone_at is not None and not self._has_released:
            time.sleep(min(_WRITE_TIMEOUT_S, max(0, self._gone_at + _GRACE_S - time.monotonic())))
            with contextlib.suppress(Exception):  # a port that has gone fails in ways that differ by system
                self._line.reset_output_buffer()
        self._line.close()

    def _purge(self) -> Purged:
        self._line.reset_output_buffer()
        self._gone_at = None
        self._is_line_cut = True
        return Purged("The device takes nothing, so what waited for it was discarded. Check that its program reads.")
