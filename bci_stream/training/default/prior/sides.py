"""Whether left and right are swapped, in the markers or on the cap: the prior then scores far below chance."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_stream.core.arrays import Array
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.prior.population import Population
from bci_stream.training.default.states.timing import PhaseTiming
from bci_stream.training.default.statistics.covariance import RegularizedCovariance
from bci_stream.training.method_settings import MethodSettings

_FEWEST_TRIALS = 3
"""Of each side."""
_LEAST_CLEAN_SHARE = 0.3


class SidesTest(NamedTuple):
    """Of the prior's scores for left against right, between the trials labelled so."""

    t: float
    """Negative if they look swapped."""
    p_value: float
    """One-sided, in the direction of `t`."""

    def are_swapped(self, alpha: float) -> bool | None:
        """None if the trials do not show it either way."""
        return self.t < 0 if self.p_value < alpha else None


UNTESTED = SidesTest(0.0, 0.5)


def sides_test(
    frames: Frames,
    clean: Array,
    rhythms: FeatureSet,
    timing: PhaseTiming,
    population: Population,
    settings: MethodSettings,
) -> SidesTest:
    """Each trial is scored by the prior's own discriminant for left against right, which has seen none of its labels.

    A trial's score is Σ_t v_tᵀ Σ̃⁻¹ (d_left − d_right), with the d of frame t's phase. A t-test compares the two sides.
    """
    if population.contrasts is None or population.sides is None:
        return UNTESTED
    left, right = population.sides
    ridge = rhythms.ridge(settings.emissions.class_ridge, settings.emissions)
    weights = RegularizedCovariance(population.class_covariance, ridge).weights(
        population.contrasts[left] - population.contrasts[right]
    )
    labels = timing.label(frames)
    phases = timing.phase_of_state[labels.state]
    used = clean & (labels.state >= 0) & (phases < len(weights))
    by_frame = (rhythms.for_classes[used] @ weights.T)[np.arange(used.sum()), phases[used]]
    scores = np.bincount(labels.trial[used], by_frame, len(frames.trials))
    counts = np.bincount(labels.trial[used], minlength=len(frames.trials))
    is_scored = counts > _LEAST_CLEAN_SHARE * np.median(counts)
    of_left, of_right = (scores[is_scored & (frames.labels == side)] for side in (left, right))
    if min(len(of_left), len(of_right)) < _FEWEST_TRIALS:
        return UNTESTED
    test = stats.ttest_ind(of_left, of_right)
    return SidesTest(float(test.statistic), float(test.pvalue / 2))
