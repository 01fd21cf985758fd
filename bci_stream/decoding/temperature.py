"""Calibration of the class probabilities: temperature scaling (Guo et al. 2017), with an uncertain temperature.

A few dozen trials do not settle the inverse temperature β, so a model keeps a distribution over it. The distribution
has a share at β = 0, which stands for a person whose classes cannot be distinguished. No amount of evidence then lifts
a class's probability beyond what that share leaves.
"""

from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

_INVERSE_TEMPERATURES = np.geomspace(0.15, 3.0, 14)
_USUAL_INVERSE_TEMPERATURE = 1.1
"""With two classes."""
_SPREAD = 0.4
"""Of its logarithm, between people."""
_OVERCONFIDENCE_PER_CLASS = 0.4
"""Measured up to four classes."""
_TRIAL_WEIGHT = 0.7
"""Held-out trials have been in one another's training sets, so each counts for less than an independent one."""
_LEAST_PROBABILITY = 1e-12


def overconfidence(classes: int) -> float:
    """By what factor the HMM's log odds are usually larger than they deserve, against those with two classes."""
    return 1 + _OVERCONFIDENCE_PER_CLASS * (min(max(classes, 2), 4) - 2)


@dataclass(frozen=True, eq=False)
class TemperaturePosterior:
    inverse_temperatures: Array
    weights: Array
    """The probability of each."""

    def __post_init__(self) -> None:
        require(
            self.weights.ndim == 1 and self.weights.shape == self.inverse_temperatures.shape,
            "bad temperature posterior",
        )
        require(self.weights.min() >= 0 and np.isclose(self.weights.sum(), 1), "bad temperature posterior")
        require(
            0 <= self.inverse_temperatures.min() <= self.inverse_temperatures.max() < 100, "bad temperature posterior"
        )

    @staticmethod
    def usual(classes: int, at_chance: float) -> "TemperaturePosterior":
        """The prior: w(0) = `at_chance`, and w(β) ∝ exp(−log²(β / β₀) / 2σ²) for the rest.

        `at_chance` is the share of people for whom the classifier only guesses.
        """
        usual = _USUAL_INVERSE_TEMPERATURE / overconfidence(classes)
        log_normal = np.exp(-0.5 * (np.log(_INVERSE_TEMPERATURES / usual) / _SPREAD) ** 2)
        weights = np.append(at_chance, (1 - at_chance) * log_normal / log_normal.sum())
        return TemperaturePosterior(np.append(0.0, _INVERSE_TEMPERATURES), weights)

    @property
    def mean(self) -> float:
        return float(self.weights @ self.inverse_temperatures)

    def given(self, scores: Array, labels: Array) -> "TemperaturePosterior":
        """The posterior, w(β) ∝ w(β) Π softmax(β s)[label], from held-out log scores s (trials, classes)."""
        scaled = self.inverse_temperatures[:, None, None] * scores
        log_probabilities = scaled - np.logaddexp.reduce(scaled, axis=2, keepdims=True)
        log_likelihoods = _TRIAL_WEIGHT * log_probabilities[:, np.arange(len(labels)), labels].sum(axis=1)
        weights = self.weights * np.exp(log_likelihoods - log_likelihoods.max())
        return replace(self, weights=weights / weights.sum())

    def tempered(self, class_posterior: Array) -> Array:
        """(temperatures, classes): softmax(β log class_posterior)."""
        powers = np.maximum(class_posterior, _LEAST_PROBABILITY) ** self.inverse_temperatures[:, None]
        return powers / powers.sum(axis=1, keepdims=True)
