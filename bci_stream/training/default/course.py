"""From a plan to the HMM's states and transitions."""

from enum import IntEnum

import numpy as np

from bci_stream.decoding.chains.parts import Course
from bci_stream.decoding.events import DESYNCHRONIZATION, REBOUND, REST
from bci_stream.training.default.plan import FIRST_AFTER, HOLD, Plan
from bci_stream.training.default.settings import TransitionSettings

_QUICKEST = 0.85
"""The highest chance to leave a state for the next."""


class Quiet(IntEnum):
    """The states before the chain."""

    BETWEEN = 0
    IDLE = 1
    EYES_CLOSED = 2


def build_course(plan: Plan, chances: TransitionSettings) -> Course:
    phase = plan.phase_of_state
    chain = len(Quiet) + np.arange(len(phase))
    first = chain[0]
    holding_on = chain[plan.holding_on]
    following = np.append(chain[1:], Quiet.BETWEEN)
    released = following[plan.holding_on]
    transitions = np.zeros((chain[-1] + 1, chain[-1] + 1))

    transitions[Quiet.BETWEEN, Quiet.IDLE] = chances.to_idle
    transitions[Quiet.IDLE, Quiet.BETWEEN] = chances.from_idle
    transitions[Quiet.BETWEEN, Quiet.EYES_CLOSED] = chances.eyes
    transitions[Quiet.IDLE, Quiet.EYES_CLOSED] = chances.eyes
    transitions[Quiet.EYES_CLOSED, Quiet.IDLE] = chances.eyes

    transitions[Quiet.BETWEEN, first] = chances.begin
    transitions[Quiet.IDLE, first] = chances.begin
    transitions[Quiet.EYES_CLOSED, first] = chances.begin_eyes_closed
    if plan.phases > FIRST_AFTER + 1:
        transitions[chain[phase == plan.phases - 1], first] = chances.begin

    lengths_s = np.maximum(np.diff(plan.state_edges_s), plan.timeline.hop_s / _QUICKEST)
    transitions[chain, following] = plan.timeline.hop_s / lengths_s
    end_of_hold = transitions[holding_on - 1, holding_on]
    transitions[chain[phase == HOLD], released] = chances.let_go
    transitions[holding_on - 1, released] = end_of_hold * (1 - chances.hold_on)
    transitions[holding_on - 1, holding_on] = end_of_hold * chances.hold_on
    transitions[holding_on, released] = chances.stop_holding
    transitions += np.diag(1 - transitions.sum(axis=1))

    at_rest = np.full(len(Quiet), REST)
    phases = np.append(at_rest, np.where(phase <= HOLD, DESYNCHRONIZATION, REBOUND))
    last_moving = FIRST_AFTER if plan.timeline.is_brisk else HOLD  # a brisk movement often shows only as it ends
    moving = np.append(np.zeros(len(Quiet), int), phase <= last_moving)
    return Course(transitions, phases, moving, plan.state_edges_s, plan.holding_on)
