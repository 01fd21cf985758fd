"""Where the chain ends and when to decide, from where the evidence for the class lies."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.parts import Rules
from bci_stream.decoding.reliability import Reliability
from bci_stream.decoding.stopping import Stopping
from bci_stream.training.calibration import above_chance, for_classes
from bci_stream.training.data.frames import Frames
from bci_stream.training.default.states.timing import FIRST_AFTER, Plan
from bci_stream.training.default.states.topology import Topology
from bci_stream.training.default.tuning.classifier import Naming
from bci_stream.training.default.tuning.inner_validation import Workbench
from bci_stream.training.method_settings import DecisionSettings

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


def fit_rules(
    plan: Plan,
    topology: Topology,
    evidence: Array,
    reliability: Reliability | None,
    frames: Frames,
    settings: DecisionSettings,
) -> Rules:
    """`evidence` is how far the true class's log score gets ahead of the classes' mean in each of the plan's states."""
    framing = frames.framing
    classes = len(frames.dataset.classes)
    detected_s = plan.edges_s[0] + settings.detected_after_s
    fast_wait_s = float(np.clip(plan.timeline.edges_s[3] - detected_s, _SHORTEST_FAST_WAIT_S, settings.fast_wait_s))
    knows_only_movement = frames.dataset.needs_cues and classes > 1
    stopping = None
    if settings.waiting_cost_per_s and reliability and classes > 1:
        stopping = _stopping(plan, reliability.mean * evidence, classes, settings.waiting_cost_per_s)
    return Rules(
        late_threshold=settings.late_threshold,
        refractory_frames=framing.frames_in(settings.refractory_s),
        early_confidence=for_classes(classes, settings.early_confidence),
        sure_confidence=for_classes(classes, settings.sure_confidence),
        fast_confidence=above_chance(classes, settings.fast_margin),
        cued_confidence=above_chance(classes, settings.cued_margin),
        ripe_state=topology.last_of(_state_with(plan, evidence, settings.ripe_share)),
        spent_state=topology.last_of(_spent_state(plan, evidence, settings.spent_share)),
        fast_frames=framing.frames_in(fast_wait_s),
        fast_trial_s=detected_s + fast_wait_s,
        ignored_cues=0.0 if knows_only_movement else settings.ignored_cues,
        odd_holds=settings.odd_holds,
        stopping=stopping,
    )


def _stopping(plan: Plan, evidence: Array, classes: int, cost_per_s: float) -> Stopping:
    """From the hold's end on. A calibrated log likelihood ratio between two classes has the mean d′² / 2."""
    separations = 2 * classes / (classes - 1) * np.cumsum(np.maximum(evidence, 0))
    return Stopping(plan.state_edges_s[1:][plan.holding_on :], separations[plan.holding_on :], cost_per_s)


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
