"""From a plan to the HMM's states and transitions, for movements of any length."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.durations import Durations, spread_over, with_distribution
from bci_stream.decoding.chains.parts import Course
from bci_stream.decoding.events import DESYNCHRONIZATION, REBOUND, REST
from bci_stream.training.default.states.timing import FIRST_AFTER, HOLD, Plan
from bci_stream.training.method_settings import DurationSettings, MethodSettings, TransitionSettings

_QUICKEST = 0.85
"""The highest chance to leave a state for the next."""
_ENDLESS_S = 5.0
"""The mean length of the hold's last state."""
_RULED_OUT = 1e-100
"""The weight of a movement that is too short to count."""


class Quiet(IntEnum):
    """The states before the chain."""

    BETWEEN = 0
    IDLE = 1
    EYES_CLOSED = 2


@dataclass(frozen=True, eq=False)
class Topology:
    course: Course
    durations: Durations
    planned: Array
    """(chain states,): each one's state in the plan. All those of a long hold share one."""

    @property
    def with_quiet(self) -> Array:
        """(states,): the same, with the quiet states in front."""
        return np.append(np.arange(len(Quiet)), len(Quiet) + self.planned)

    def last_of(self, planned_state: int) -> int:
        return int(np.flatnonzero(self.planned == planned_state)[-1])


def build_topology(plan: Plan, durations_s: Sequence[float], settings: MethodSettings) -> Topology:
    """`durations_s` are those of the training trials' markers."""
    planned_s = np.diff(plan.state_edges_s)
    long_hold_s = _long_hold_s(plan, settings.durations)
    is_holding_on = np.arange(len(planned_s)) == plan.holding_on
    planned = np.repeat(np.arange(len(planned_s)), np.where(is_holding_on, len(long_hold_s), 1))
    states_s = planned_s[planned]
    states_s[planned == plan.holding_on] = long_hold_s
    phase = plan.phase_of_state[planned]
    durations = _durations(plan, np.cumsum(states_s[phase <= HOLD]), durations_s, settings.durations)
    transitions = _transitions(plan, phase, states_s, settings.transitions)

    at_rest = np.full(len(Quiet), REST)
    last_moving = FIRST_AFTER if plan.timeline.is_brisk else HOLD  # a brisk movement often shows only as it ends
    course = Course(
        transitions=with_distribution(transitions, len(Quiet), durations.distribution()),
        phases=np.append(at_rest, np.where(phase <= HOLD, DESYNCHRONIZATION, REBOUND)),
        moving=np.append(np.zeros(len(Quiet), int), phase <= last_moving),
        edges_s=np.append(plan.state_edges_s[planned], plan.edges_s[-1]),
        holding_on=len(durations.lengths_s) - 1,
    )
    return Topology(course, durations, planned)


def _long_hold_s(plan: Plan, settings: DurationSettings) -> list[float]:
    """The lengths of the states that follow the usual hold."""
    lasted_s = plan.edges_s[FIRST_AFTER] - plan.edges_s[0]
    shortest_s = plan.settings.frames_per_state * plan.timeline.hop_s
    states_s = []
    while lasted_s < settings.longest_s:
        states_s.append(max(shortest_s, settings.growth * lasted_s))
        lasted_s += states_s[-1]
    return [*states_s, _ENDLESS_S]


def _durations(plan: Plan, lengths_s: Array, durations_s: Sequence[float], settings: DurationSettings) -> Durations:
    """A trial shows for as much longer than the usual one as its marker says. The broad distribution is log-uniform."""
    usual_marker_s = plan.timeline.duration_s
    overruns_s = [own - usual_marker_s for own in durations_s if own and usual_marker_s] or [0.0]
    usual_s = plan.edges_s[FIRST_AFTER] - plan.edges_s[0]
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


def _transitions(plan: Plan, phase: Array, states_s: Array, chances: TransitionSettings) -> Array:
    """With every chain state leading to the next."""
    chain = len(Quiet) + np.arange(len(phase))
    first = chain[0]
    transitions = np.zeros((chain[-1] + 1, chain[-1] + 1))

    transitions[Quiet.BETWEEN, Quiet.IDLE] = chances.to_idle
    transitions[Quiet.IDLE, Quiet.BETWEEN] = chances.from_idle
    transitions[Quiet.BETWEEN, Quiet.EYES_CLOSED] = chances.eyes
    transitions[Quiet.IDLE, Quiet.EYES_CLOSED] = chances.eyes
    transitions[Quiet.EYES_CLOSED, Quiet.IDLE] = chances.eyes

    transitions[Quiet.BETWEEN, first] = chances.begin
    transitions[Quiet.IDLE, first] = chances.begin_idle
    transitions[Quiet.EYES_CLOSED, first] = chances.begin_eyes_closed
    if plan.phases > FIRST_AFTER + 1:
        transitions[chain[phase == plan.phases - 1], first] = chances.begin_in_rebound

    following = np.append(chain[1:], Quiet.BETWEEN)
    transitions[chain, following] = np.minimum(plan.timeline.hop_s / states_s, _QUICKEST)
    return transitions + np.diag(1 - transitions.sum(axis=1))
