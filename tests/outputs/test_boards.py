"""Serial devices as they really behave, on pseudo-terminals."""

import contextlib
import os
import select
import threading
import time

import pytest

from bci_stream.outputs.dispatch import Outputs, Route
from bci_stream.outputs.kinds import parse_target
from tests.helpers import wait_until

pty = pytest.importorskip("pty", reason="this system has no pseudo-terminals")
tty = pytest.importorskip("tty")
BOOT_S = 1.6
"""An Arduino Uno's."""


class Board:
    """Restarts when its port is opened, and loses what comes while it starts."""

    def __init__(self, link):
        self.link, self.received, self.is_open, self.takes = link, b"", False, True
        self.plug_in()

    def plug_in(self):
        self.device, line = pty.openpty()
        tty.setraw(line)
        self.link.symlink_to(os.ttyname(line))
        os.close(line)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        self._stop.set()
        self._thread.join()
        os.close(self.device)
        self.link.unlink()
        self.is_open = False

    def lines(self):
        return self.received.decode().replace("#", "").split()

    def clog(self):
        """Stop reading, with the board's own buffer full. What comes next waits in the computer."""
        self.takes = False
        time.sleep(0.05)  # for a read that is under way
        line = os.open(self.link, os.O_WRONLY | os.O_NOCTTY)
        os.write(line, b"#" * 4095)
        os.close(line)

    def _run(self):
        watcher, opened_at = select.poll(), 0.0
        watcher.register(self.device, select.POLLIN)
        while not self._stop.wait(0.005):
            flags = sum(flag for _, flag in watcher.poll(0))
            opened_at = opened_at if self.is_open else time.monotonic()
            self.is_open = not flags & select.POLLHUP
            if flags & select.POLLIN and self.takes:
                data = os.read(self.device, 2**16)
                self.received += data if time.monotonic() - opened_at > BOOT_S or not self.is_open else b""


@pytest.fixture
def board(tmp_path):
    plugged = Board(tmp_path / "board")
    yield plugged
    plugged.unplug()


@contextlib.contextmanager
def wired(board, query="", is_on=True):
    target = parse_target(f"serial://{board.link}{query}")
    with contextlib.closing(Outputs()) as outputs:
        outputs.prepare(("left", "right"))
        outputs.set_routes([Route(target, is_on)])
        outputs.await_ready()
        yield outputs, target


def test_after_a_replug_the_port_is_reopened_and_the_release_that_was_owed_arrives(board):
    with wired(board, "?@movement=on&@release=off") as (outputs, _):
        outputs.movement()
        wait_until(lambda: board.lines() == ["on"])
        board.unplug()
        wait_until(outputs.problem)
        outputs.release()
        outputs.send("left")
        board.plug_in()
        wait_until(lambda: board.lines() == ["on", "off"])
        outputs.send("right")
        wait_until(lambda: board.lines() == ["on", "off", "right"])


def test_a_port_that_returns_is_ready_only_once_the_board_has_started(board):
    with wired(board) as (outputs, target):
        board.unplug()
        wait_until(outputs.problem)
        board.plug_in()
        wait_until(lambda: outputs.statuses()[target].text == "Ready.")
        outputs.send("left")
        wait_until(lambda: board.lines() == ["left"])


def test_a_test_waits_for_the_board_and_leaves_its_port_closed(board):
    with wired(board, "?@movement=on&@release=off", is_on=False) as (outputs, target):
        assert not board.is_open
        outputs.test(target, "@movement")
        wait_until(lambda: board.lines() == ["on", "off"] and not board.is_open)


def test_what_a_board_does_not_take_is_purged_and_an_unticked_port_is_closed(board):
    with wired(board) as (outputs, target):
        board.clog()
        for _ in range(6):
            outputs.send("left")
        outputs.await_ready()
        outputs.set_routes([Route(target, is_on=False)])
        wait_until(lambda: not board.is_open)
        board.takes = True
        outputs.set_routes([Route(target)])
        outputs.await_ready()
        outputs.send("right")
        wait_until(lambda: "right" in board.lines())
    assert board.lines() == ["right"]


def test_old_commands_are_purged_while_the_output_stays_on_but_a_release_is_not(board):
    with wired(board, "?@movement=on&@release=off") as (outputs, _):
        board.clog()
        outputs.movement()
        outputs.send("left")
        time.sleep(1.5)  # they have to grow old
        outputs.release()
        time.sleep(1.5)
        board.takes = True
        wait_until(lambda: "off" in board.lines())
    assert board.lines() == ["off"]


def test_a_board_that_prints_is_never_blocked(board):
    with wired(board):
        printer = threading.Thread(target=lambda: [os.write(board.device, b"x" * 1000) for _ in range(60)], daemon=True)
        printer.start()
        wait_until(lambda: not printer.is_alive())
