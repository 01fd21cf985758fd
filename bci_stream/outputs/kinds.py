"""Every kind of output, and reading a target from text."""

from collections.abc import Callable
from dataclasses import dataclass

from bci_stream.core.errors import BciError, listing
from bci_stream.outputs import keys, osc, serial_line, udp
from bci_stream.outputs.sender import Sender
from bci_stream.outputs.target import HEARTBEAT, HOLD, MOVEMENT, RELEASE, STATE, UNDECIDED, Target, parse_messages


@dataclass(frozen=True)
class Kind:
    title: str
    example: str
    """Of an address."""
    advice: str
    """What a message is, for the window."""
    check_address: Callable[[str], object]
    """Raises `ValueError` for a malformed one, and touches nothing."""
    open: Callable[[str], Sender]
    own_signals: tuple[str, ...] = ()

    @property
    def signals(self) -> tuple[str, ...]:
        return MOVEMENT, RELEASE, UNDECIDED, *self.own_signals


KINDS = {
    "udp": Kind(
        "UDP",
        "127.0.0.1:5005",
        "Each message is one datagram.",
        udp.host_and_port,
        udp.UdpSender,
        (STATE, HEARTBEAT),
    ),
    "osc": Kind(
        "OSC",
        "127.0.0.1:9000/bci/command",
        "A message is the text argument at that address. One that begins with / is an address of its own, and gets 1.",
        osc.split_address,
        osc.OscSender,
        (STATE, HEARTBEAT),
    ),
    "serial": Kind(
        "Serial line",
        "COM3@9600",
        "Each message is one line. On Linux and macOS a port looks like /dev/ttyACM0.",
        serial_line.port_and_baud,
        serial_line.SerialSender,
        (HEARTBEAT,),
    ),
    "keys": Kind(
        "Key presses",
        "",
        "A message is a key, such as a, space, left or ctrl+z. It goes to whichever window is in front.",
        keys.check_address,
        keys.KeySender,
        (HOLD,),
    ),
}


def parse_target(text: str) -> Target:
    place, _, query = text.strip().partition("?")
    name, _, address = place.partition(":")
    name = name.lower()
    address = address.removeprefix("//")
    if name not in KINDS:
        examples = listing(f"{known}://{kind.example}" for known, kind in KINDS.items())
        raise BciError(f"{place} is no kind of output. Give one such as {examples}.")
    try:
        KINDS[name].check_address(address)
    except ValueError as error:
        raise BciError(f"Cannot read the output {place}. Write it like {name}://{KINDS[name].example}") from error
    return Target(name, address, parse_messages(query))
