"""From a `PhaseTiming` to the HMM's states and transitions, for movements of any length."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.durations import Durations, spread_over, with_distribution
from bci_stream.decoding.chains.parameters import ChainTopology
from bci_stream.decoding.events import DESYNCHRONIZATION, REBOUND, REST
from bci_stream.training.default.states.timing import FIRST_AFTER, HOLD, PhaseTiming
from bci_stream.training.method_settings import DurationSettings, MethodSettings, TransitionSettings

_QUICKEST = 0.85
"""The highest chance to leave a state for the next."""
_ENDLESS_S = 5.0
"""The mean length of the hold's last state."""
_RULED_OUT = 1e-100
"""The weight of a movement that is too short to count."""


class RestState(IntEnum):
    """The states before the chain."""

    BETWEEN = 0
    IDLE = 1
    EYES_CLOSED = 2


@dataclass(frozen=True, eq=False)
class ExpandedStates:
    topology: ChainTopology
    durations: Durations
    tied_state: Array
    """(chain states,): the `PhaseTiming` state whose emissions each one uses. All those of a long hold share one."""

    @property
    def with_rest(self) -> Array:
        """(states,): the same, with the rest states in front."""
        return np.append(np.arange(len(RestState)), len(RestState) + self.tied_state)

    def last_of(self, state: int) -> int:
        return int(np.flatnonzero(self.tied_state == state)[-1])


def expand_states(timing: PhaseTiming, durations_s: Sequence[float], settings: MethodSettings) -> ExpandedStates:
    """`durations_s` are those of the training trials' markers."""
    tied_s = np.diff(timing.state_edges_s)
    long_hold_s = _long_hold_s(timing, settings.durations)
    is_last_hold_state = np.arange(len(tied_s)) == timing.last_hold_state
    tied_state = np.repeat(np.arange(len(tied_s)), np.where(is_last_hold_state, len(long_hold_s), 1))
    states_s = tied_s[tied_state]
    states_s[tied_state == timing.last_hold_state] = long_hold_s
    phase = timing.phase_of_state[tied_state]
    durations = _durations(timing, np.cumsum(states_s[phase <= HOLD]), durations_s, settings.durations)
    transitions = _transitions(timing, phase, states_s, settings.transitions)

    at_rest = np.full(len(RestState), REST)
    last_moving = FIRST_AFTER if timing.timeline.is_brisk else HOLD  # a brisk movement often shows only as it ends
    topology = ChainTopology(
        transitions=with_distribution(transitions, len(RestState), durations.distribution()),
        phase_groups=np.append(at_rest, np.where(phase <= HOLD, DESYNCHRONIZATION, REBOUND)),
        moving=np.append(np.zeros(len(RestState), int), phase <= last_moving),
        edges_s=np.append(timing.state_edges_s[tied_state], timing.edges_s[-1]),
        last_hold_state=len(durations.lengths_s) - 1,
    )
    return ExpandedStates(topology, durations, tied_state)


def _long_hold_s(timing: PhaseTiming, settings: DurationSettings) -> list[float]:
    """The lengths of the states that follow the usual hold."""
    lasted_s = timing.edges_s[FIRST_AFTER] - timing.edges_s[0]
    shortest_s = timing.settings.frames_per_state * timing.timeline.hop_s
    states_s = []
    while lasted_s < settings.longest_s:
        states_s.append(max(shortest_s, settings.growth * lasted_s))
        lasted_s += states_s[-1]
    return [*states_s, _ENDLESS_S]


def _durations(
    timing: PhaseTiming, lengths_s: Array, durations_s: Sequence[float], settings: DurationSettings
) -> Durations:
    """A trial shows for as much longer than the usual one as its marker says. The broad distribution is log-uniform."""
    usual_marker_s = timing.timeline.duration_s
    overruns_s = [own - usual_marker_s for own in durations_s if own and usual_marker_s] or [0.0]
    usual_s = timing.edges_s[FIRST_AFTER] - timing.edges_s[0]
    observed_s = np.maximum(usual_s + np.array(overruns_s), settings.shortest_s)
    broad = np.gradient(np.log(lengths_s)) * np.where(lengths_s < settings.shortest_s, _RULED_OUT, 1)
    broad /= broad.sum()
    observed = spread_over(observed_s, lengths_s, broad, settings.spread).mean(axis=0)
    return Durations(
        lengths_s=lengths_s,
        trained=(1 - settings.untrained_share) * observed + settings.untrained_share * broad,
        broad=broad,
        broad_share=settings.broad_share,
        trained_weight=settings.trained_weight,
        retention=settings.retention,
        spread=settings.spread,
    )


def _transitions(timing: PhaseTiming, phase: Array, states_s: Array, chances: TransitionSettings) -> Array:
    """(states, states). A chain state that lasts s seconds is left for the next with probability hop / s."""
    chain = len(RestState) + np.arange(len(phase))
    first = chain[0]
    transitions = np.zeros((chain[-1] + 1, chain[-1] + 1))

    transitions[RestState.BETWEEN, RestState.IDLE] = chances.to_idle
    transitions[RestState.IDLE, RestState.BETWEEN] = chances.from_idle
    transitions[RestState.BETWEEN, RestState.EYES_CLOSED] = chances.eyes
    transitions[RestState.IDLE, RestState.EYES_CLOSED] = chances.eyes
    transitions[RestState.EYES_CLOSED, RestState.IDLE] = chances.eyes

    transitions[RestState.BETWEEN, first] = chances.begin
    transitions[RestState.IDLE, first] = chances.begin_idle
    transitions[RestState.EYES_CLOSED, first] = chances.begin_eyes_closed
    if timing.phases > FIRST_AFTER + 1:
        transitions[chain[phase == timing.phases - 1], first] = chances.begin_in_rebound

    next_states = np.append(chain[1:], RestState.BETWEEN)
    transitions[chain, next_states] = np.minimum(timing.timeline.hop_s / states_s, _QUICKEST)
    return transitions + np.diag(1 - transitions.sum(axis=1))
