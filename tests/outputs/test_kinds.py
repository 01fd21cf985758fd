"""Each kind of output, against a real receiver on this computer."""

import contextlib
import os
import select

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pythonosc.osc_message import OscMessage

from bci_stream import BciError
from bci_stream.outputs.dispatch import Outputs, Route
from bci_stream.outputs.kinds import parse_target
from bci_stream.outputs.target import Target
from tests.helpers import Listener, wait_until

CLASSES = ("left", "right", "füße")


@contextlib.contextmanager
def sending_to(*texts):
    with contextlib.closing(Outputs()) as outputs:
        outputs.prepare(CLASSES)
        outputs.set_routes([Route(parse_target(text)) for text in texts])
        outputs.await_ready()
        yield outputs


@pytest.fixture
def terminal():
    pty = pytest.importorskip("pty", reason="this system has no pseudo-terminals")
    device, line = pty.openpty()
    yield device, os.ttyname(line)
    for descriptor in (device, line):
        with contextlib.suppress(OSError):
            os.close(descriptor)


def test_udp_sends_each_class_name_or_its_message_as_one_datagram(listener):
    with sending_to(f"udp://localhost:{listener.port}?left=L%261&right=") as outputs:
        for label in CLASSES:
            outputs.send(label)
    assert listener.texts() == ["L&1", "füße"]


def test_a_port_without_a_listener_is_reported_and_the_next_command_still_arrives(listener):
    with sending_to(f"udp://{listener.address}") as outputs:
        listener.close()
        outputs.send("left")
        assert "Nothing listens" in wait_until(outputs.problem)
        with contextlib.closing(Listener(listener.port)) as returned:
            outputs.send("right")
            wait_until(lambda: not outputs.problem())
            assert returned.texts() == ["right"]


def test_osc_sends_an_argument_or_an_address(listener):
    with sending_to(f"osc://{listener.address}?right=/hand/right") as outputs:
        outputs.send("left")
        outputs.send("right")
    messages = [OscMessage(datagram) for datagram in listener.datagrams()]
    assert [(own.address, own.params) for own in messages] == [("/bci/command", ["left"]), ("/hand/right", [1])]


def test_a_serial_line_gets_one_line_a_command_and_its_loss_is_reported(terminal):
    device, name = terminal
    with sending_to(f"serial://{name}@115200?left=L") as outputs:
        outputs.send("left")
        assert select.select([device], [], [], 30)[0]
        assert os.read(device, 99) == b"L\n"
        os.close(device)
        outputs.send("right")
        assert f"serial://{name}@115200 fails" in wait_until(outputs.problem)


def test_a_blocked_output_holds_up_no_other_and_drops_what_is_late(terminal, listener):
    """Nobody reads the terminal, so each long message runs into the write's timeout."""
    with sending_to(f"serial://{terminal[1]}?left={'x' * 2**18}", f"udp://{listener.address}") as outputs:
        for _ in range(6):
            outputs.send("left")
        wait_until(lambda: len(listener.texts()) == 6)
        assert "a command was dropped" not in outputs.problem()
        wait_until(lambda: "a command was dropped" in outputs.problem())


def test_outputs_stay_off_in_a_rehearsal_unless_they_are_on_for_it_but_can_be_tested(listener):
    held, on, off = (parse_target(f"udp://{listener.address}?left={word}") for word in ("held", "on", "off"))
    with contextlib.closing(Outputs()) as outputs:
        outputs.set_routes([Route(held), Route(on, in_rehearsal=True), Route(off, is_on=False)])
        for outputs.is_rehearsal in (True, False):
            outputs.send("left")
        outputs.test(off, "left")
    assert sorted(listener.texts()) == ["held", "off", "on", "on"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("http://127.0.0.1:80", "no kind of output"),
        *((f"udp://{address}", "Write it like") for address in ("", "127.0.0.1", "127.0.0.1:70000", ":5", "a..b:5")),
        ("osc://127.0.0.1:9000/a b", "Write it like"),
        ("serial://COM3@fast", "Write it like"),
        ("keys://left", "Write it like"),
        ("udp://127.0.0.1:5005?left", "Give each class once"),
        ("udp://127.0.0.1:5005?left=a&left=b", "Give each class once"),
    ],
)
def test_a_malformed_target_is_named(text, cause):
    with pytest.raises(BciError, match=cause):
        parse_target(text)


def test_what_cannot_work_shows_before_the_first_command(listener, tmp_path):
    cases = {
        f"serial://{tmp_path / 'absent'}": "Cannot open it",
        f"udp://{listener.address}?lfet=L": "a message for lfet",
        f"serial://{tmp_path / 'absent'}?lfet=L": "a message for lfet",  # before a port is opened, which resets boards
        f"osc://{listener.address}?left=/a b": "no OSC address",
        f"osc://{listener.address}?@state=a b": "no OSC address",
        f"udp://{listener.address}?@relase=off": "a message for @relase",
        f"udp://{listener.address}?@hold=space": "cannot be sent @hold",
        f"serial://{tmp_path / 'absent'}?@state=s": "cannot be sent @state",
    }
    for text, cause in cases.items():
        with pytest.raises(BciError, match=cause), sending_to(text):
            pass


@given(messages=st.dictionaries(st.text(min_size=1), st.text(), max_size=3))
def test_any_class_and_message_survive_being_written_down(messages):
    target = Target("keys", "", tuple(messages.items()))
    assert parse_target(str(target)) == target
