"""What reaches devices of a decoder's work. Whatever it switches on, it switches off."""

import math

from bci_stream.core.errors import BciError
from bci_stream.decoding.banks.detector import rearming_level
from bci_stream.decoding.events import DecoderState, Event
from bci_stream.live import lsl
from bci_stream.live.publishing.outlets import Outlets

LONGEST_HOLD_S = 20.0
MOST_LONGEST_HOLD_S = 600.0
HEARTBEAT_S = 0.5


def check_longest_hold(seconds: float) -> None:
    if not 0 < seconds <= MOST_LONGEST_HOLD_S:
        raise BciError(f"--longest-hold cannot be {seconds:g}. Give seconds above 0, up to {MOST_LONGEST_HOLD_S:g}.")


class Publisher:
    """It is told only of what is fit to act on, and to `stand_down` whenever nothing is."""

    def __init__(self, outlets: Outlets) -> None:
        self.longest_hold_s = LONGEST_HOLD_S
        self._outlets = outlets
        self._on_since: float | None = None
        """The clock's time at which the movement that is under way was published."""
        self._on_stamp = self._stamp = 0.0
        self._ends_below = 0.0
        self._is_active = False
        self._beat_at = -math.inf

    def event(self, event: Event, stamp: float, model_releases: bool) -> None:
        self._is_active = True
        self._stamp = stamp
        if event.event == "command":
            self._outlets.command(str(event.label), stamp)
        elif event.event == "undecided":
            self._outlets.undecided(stamp)
        elif event.event == "release":
            self._release()
        else:
            self._release()
            self._on_since = lsl.now()
            self._on_stamp = stamp
            self._ends_below = 0.0 if model_releases else rearming_level(event.probability or 0)
            self._outlets.movement(stamp)

    def state(self, state: DecoderState, stamp: float) -> None:
        self._is_active = True
        self._stamp = stamp
        self._outlets.outputs.state([state.movement, *state.classes.tolist()])
        if state.movement < self._ends_below:
            self._release()

    def beat(self, now: float) -> None:
        if now - self._beat_at >= HEARTBEAT_S:
            self._beat_at = now
            self._outlets.outputs.beat()

    def end_a_long_hold(self, now: float) -> bool:
        """Whether there was one. A fast replay's holds count by its signal."""
        if self._on_since is None or max(now - self._on_since, self._stamp - self._on_stamp) < self.longest_hold_s:
            return False
        self._release()
        return True

    def stand_down(self) -> None:
        if self._is_active:
            self._is_active = False
            self._release()
            self._outlets.outputs.stand_down()

    def _release(self) -> None:
        if self._on_since is not None:
            self._on_since = None
            self._outlets.release(self._stamp)
