"""What to show of a decision that is under way, or has just been made. No Qt."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.decoding.events import DESYNCHRONIZATION, REBOUND, REST, DecoderState, Event

RELAX = "relax"
AGAIN = "again"
SAME_HOP_S = 0.05
_DETECTED_AFTER_S = 1.5
"""About how much of a hold has passed when the movement is detected."""


class Weighing(NamedTuple):
    state: DecoderState
    should_relax: bool
    """The participant has held long enough, or has let go already."""

    def support(self, index: int | None = None) -> float:
        """From 0, when nothing speaks for this class, to 1. By default for the class that leads."""
        class_posterior = self.state.classes
        if len(class_posterior) == 1:
            return 1 - float(self.state.phase_groups[REST])
        return support(class_posterior, index)


def support(probabilities: Array, index: int | None = None) -> float:
    """How far a class has come from chance to certainty. By default the class that leads."""
    even = 1 / max(len(probabilities), 2)
    probability = probabilities.max() if index is None else probabilities[index]
    return max(0.0, float(probability - even) / (1 - even))


def weighing(states: Sequence[DecoderState], rate: float, decided_s: float, hold_s: float) -> Weighing | None:
    """None unless the newest state is of a movement that has come since the last decision, at `decided_s`.

    `hold_s` is how long the model needs a movement to be held: infinite for one that takes any length.
    """

    def is_of_the_open_movement(state: DecoderState) -> bool:
        return state.is_deciding and state.sample / rate > decided_s + SAME_HOP_S

    since = list(takewhile(is_of_the_open_movement, reversed(states)))
    if not since:
        return None
    held_s = _DETECTED_AFTER_S + (since[0].sample - since[-1].sample) / rate
    has_ended = any(
        own.phase_groups[REBOUND] > max(own.phase_groups[DESYNCHRONIZATION], own.phase_groups[REST]) for own in since
    )
    return Weighing(since[0], has_ended or held_s >= hold_s)


def posterior_behind(command: Event, index: int, states: Sequence[DecoderState], rate: float) -> Array | None:
    """The class probabilities on which this command, for class `index`, was given."""
    for state in reversed(states):
        if state.is_deciding and state.sample / rate < command.time + SAME_HOP_S and state.classes.argmax() == index:
            return state.classes
    return None
