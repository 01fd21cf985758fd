"""Where the chain ends and when to decide, from where the evidence for the class lies."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.parts import Rules
from bci_stream.training.calibration import above_chance
from bci_stream.training.data.frames import Frames
from bci_stream.training.default.course import Topology
from bci_stream.training.default.naming import Naming
from bci_stream.training.default.plan import FIRST_AFTER, Plan
from bci_stream.training.default.settings import DecisionSettings
from bci_stream.training.default.workbench import Workbench

_SHORTEST_FAST_WAIT_S = 0.9


def trimmed_plan(bench: Workbench, naming: Naming) -> Plan:
    """The chain runs for as long as the classes differ, or the rebound that they share lasts."""
    plan = bench.plan
    last_telling_state = _state_with(plan, naming.evidence, bench.settings.decisions.spent_share)
    telling = plan.phase_of_state[last_telling_state] + 1
    known = 0
    if bench.population and bench.population.contrasts is not None and naming.choice.with_prior:
        known = bench.population.contrasts.shape[1]
    return plan.first(max(plan.shared_phases, int(telling), known))


def fit_rules(plan: Plan, topology: Topology, evidence: Array, frames: Frames, settings: DecisionSettings) -> Rules:
    """`evidence` is how much each of the plan's states tells the classes apart."""
    framing = frames.framing
    classes = len(frames.dataset.classes)
    detected_s = plan.edges_s[0] + settings.detected_after_s
    fast_wait_s = float(np.clip(plan.timeline.edges_s[3] - detected_s, _SHORTEST_FAST_WAIT_S, settings.fast_wait_s))
    knows_only_movement = frames.dataset.needs_cues and classes > 1
    return Rules(
        late_threshold=settings.late_threshold,
        refractory_frames=framing.frames_in(settings.refractory_s),
        early_confidence=settings.early_confidence,
        sure_confidence=settings.sure_confidence,
        fast_confidence=above_chance(classes, settings.fast_margin),
        cued_confidence=above_chance(classes, settings.cued_margin),
        ripe_state=topology.last_of(_state_with(plan, evidence, settings.ripe_share)),
        spent_state=topology.last_of(_spent_state(plan, evidence, settings.spent_share)),
        fast_frames=framing.frames_in(fast_wait_s),
        fast_trial_s=detected_s + fast_wait_s,
        ignored_cues=0.0 if knows_only_movement else settings.ignored_cues,
        odd_holds=settings.odd_holds,
    )


def _state_with(plan: Plan, evidence: Array, share: float) -> int:
    """The chain state by which this share of the evidence has come.

    It is never before the rebound has begun, which is what bears a movement out.
    """
    so_far = np.cumsum(evidence)
    state = int(np.searchsorted(so_far, share * so_far[-1]))
    return min(max(state, plan.holding_on + 1), len(evidence) - 1)


def _spent_state(plan: Plan, evidence: Array, share: float) -> int:
    """The last state of the last phase that matters."""
    phase = max(plan.phase_of_state[_state_with(plan, evidence, share)], FIRST_AFTER)
    return int(np.flatnonzero(plan.phase_of_state <= phase)[-1])
