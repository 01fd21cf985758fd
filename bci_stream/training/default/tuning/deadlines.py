"""Where the chain ends and when to decide, from where the evidence for the class lies."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.parameters import DecisionParameters
from bci_stream.decoding.stopping import Stopping
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.training.calibration import above_chance, for_classes
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.states.timing import FIRST_AFTER, PhaseTiming
from bci_stream.training.default.states.topology import ExpandedStates
from bci_stream.training.default.tuning.classifier import ClassifierFit
from bci_stream.training.default.tuning.inner_validation import InnerValidation
from bci_stream.training.method_settings import DecisionSettings

_SHORTEST_FAST_WAIT_S = 0.9


def trimmed_timing(inner: InnerValidation, classifier: ClassifierFit) -> PhaseTiming:
    """The chain runs for as long as the classes differ, or the rebound that they share lasts."""
    timing = inner.timing
    last_telling_state = _state_with(timing, classifier.evidence, inner.settings.decisions.latest_share)
    telling = timing.phase_of_state[last_telling_state] + 1
    known = 0
    if inner.population and inner.population.contrasts is not None and classifier.candidate.with_prior:
        known = inner.population.contrasts.shape[1]
    return timing.first(max(timing.shared_phases, int(telling), known))


def fit_decision_parameters(
    timing: PhaseTiming,
    expanded: ExpandedStates,
    evidence: Array,
    temperature: TemperaturePosterior | None,
    frames: Frames,
    settings: DecisionSettings,
) -> DecisionParameters:
    """`evidence` is how far the true class's log score gets ahead of the classes' mean in each tied state."""
    framing = frames.framing
    classes = len(frames.dataset.classes)
    detected_s = timing.edges_s[0] + settings.detected_after_s
    fast_wait_s = float(np.clip(timing.timeline.edges_s[3] - detected_s, _SHORTEST_FAST_WAIT_S, settings.fast_wait_s))
    knows_only_movement = frames.dataset.needs_cues and classes > 1
    stopping = None
    if settings.waiting_cost_per_s and temperature and classes > 1:
        stopping = _stopping(timing, temperature.mean * evidence, classes, settings.waiting_cost_per_s)
    return DecisionParameters(
        late_threshold=settings.late_threshold,
        refractory_frames=framing.frames_in(settings.refractory_s),
        early_confidence=for_classes(classes, settings.early_confidence),
        sure_confidence=for_classes(classes, settings.sure_confidence),
        fast_confidence=above_chance(classes, settings.fast_margin),
        cued_confidence=above_chance(classes, settings.cued_margin),
        earliest_decision_state=expanded.last_of(_state_with(timing, evidence, settings.earliest_share)),
        latest_decision_state=expanded.last_of(_latest_decision_state(timing, evidence, settings.latest_share)),
        fast_frames=framing.frames_in(fast_wait_s),
        fast_trial_s=detected_s + fast_wait_s,
        ignored_cues=0.0 if knows_only_movement else settings.ignored_cues,
        stopping=stopping,
    )


def _stopping(timing: PhaseTiming, evidence: Array, classes: int, cost_per_s: float) -> Stopping:
    """From the hold's end on. A calibrated log likelihood ratio between two classes has the mean d′² / 2."""
    separations = 2 * classes / (classes - 1) * np.cumsum(np.maximum(evidence, 0))
    return Stopping(
        timing.state_edges_s[1:][timing.last_hold_state :], separations[timing.last_hold_state :], cost_per_s
    )


def _state_with(timing: PhaseTiming, evidence: Array, share: float) -> int:
    """The chain state by which this share of the evidence has come.

    It is never before the rebound has begun, which is what confirms a movement.
    """
    so_far = np.cumsum(evidence)
    state = int(np.searchsorted(so_far, share * so_far[-1]))
    return min(max(state, timing.last_hold_state + 1), len(evidence) - 1)


def _latest_decision_state(timing: PhaseTiming, evidence: Array, share: float) -> int:
    """The last state of the last phase that matters."""
    phase = max(timing.phase_of_state[_state_with(timing, evidence, share)], FIRST_AFTER)
    return int(np.flatnonzero(timing.phase_of_state <= phase)[-1])
