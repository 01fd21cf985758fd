"""One line a command, on a serial port."""

import contextlib
import os

from bci_stream.core.errors import BciError, first_line

_USUAL_BAUD = 9600
_MOST_BAUD = 12_000_000
_WRITE_TIMEOUT_S = 0.5


def port_and_baud(address: str) -> tuple[str, int]:
    port, at, baud = address.partition("@")
    rate = int(baud) if at else _USUAL_BAUD
    if not port or "\0" in port or not 0 < rate <= _MOST_BAUD:
        raise ValueError(address)
    return port, rate


class SerialSender:
    def __init__(self, address: str) -> None:
        import serial

        try:
            self._line = serial.Serial(*port_and_baud(address), write_timeout=_WRITE_TIMEOUT_S)
        except serial.SerialException as error:
            cause = os.strerror(error.errno) if error.errno else first_line(error)
            raise BciError(f"Cannot open it ({cause}). Check its name, and that no other program has it.") from error
        except ValueError as error:
            raise BciError("The port does not take that baud rate. Give another after the @.") from error

    def check(self, message: str) -> None:
        """Any text will do."""

    def send(self, message: str) -> None:
        try:
            self._line.write(message.encode() + b"\n")
        except OSError:
            with contextlib.suppress(Exception):  # a port that has gone fails in ways that differ by system
                self._line.reset_output_buffer()  # what is stuck must not move anything later
            raise

    def close(self) -> None:
        self._line.close()
