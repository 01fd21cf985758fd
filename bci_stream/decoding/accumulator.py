"""From the HMM's posterior to the probability that a command is given with, and whether that is enough.

With `repeat`, this is a sequential probability ratio test over attempts (Wald 1945): each undecided one adds its log
likelihoods to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.temperature import TemperaturePosterior

CARRY_S = 30.0
"""An undecided attempt counts towards one that begins within this time."""
_CORRELATION = 0.05
"""Between the errors of one person's attempts in a row. n attempts count as n / (1 + this × (n − 1))."""
_LEAST_MOVEMENT = 0.5
"""A detection or a cue that is less likely than this to have been a movement is no attempt."""
_MOST_MOVEMENT = 1 - 1e-9


class AccumulatedEvidence(NamedTuple):
    """What the undecided attempts so far add up to."""

    attempts: int
    probabilities: Array
    """Each class's."""


class EvidenceAccumulator:
    """Takes each class's probability by the HMM. What those leave of 1 is the chance that there was no movement.

    Without a `temperature` they are passed on as they are. `confidence` is what the user asks of a command.
    """

    def __init__(
        self, temperature: TemperaturePosterior | None = None, confidence: float | None = None, repeat: bool = False
    ) -> None:
        self.repeat = repeat
        self._temperature = temperature
        self.confidence = confidence
        self.clear()

    def clear(self) -> None:
        self._log_likelihoods: Array | float = 0.0
        """(temperatures, classes), summed over them."""
        self._odds_of_moving = 1.0
        self._carried: AccumulatedEvidence | None = None
        self._until_s = math.inf

    @property
    def attempts(self) -> int:
        """The undecided ones that count."""
        return self._carried.attempts if self._carried else 0

    def expire(self, time_s: float) -> None:
        """The next attempt begins at this time, or later."""
        if time_s > self._until_s:
            self.clear()

    def carried(self, time_s: float) -> AccumulatedEvidence | None:
        return self._carried if time_s <= self._until_s else None

    def carry(self, probabilities: Array, time_s: float) -> AccumulatedEvidence | None:
        """Count an attempt that has ended undecided. None if it does not count."""
        moved = min(float(probabilities.sum()), _MOST_MOVEMENT)
        if not (self.repeat and self._temperature) or moved < _LEAST_MOVEMENT:
            return None
        self._carried = AccumulatedEvidence(self.attempts + 1, self.calibrated(probabilities))
        likelihoods = moved * self._temperature.tempered(probabilities) + (1 - moved) / len(probabilities)
        self._log_likelihoods = self._log_likelihoods + np.log(likelihoods)
        self._odds_of_moving = min(self._odds_of_moving * moved / (1 - moved), 1 / (1 - _MOST_MOVEMENT))
        self._until_s = time_s + CARRY_S
        return self._carried

    def class_posterior(self, probabilities: Array) -> Array:
        """(classes,): each class's probability if there was a movement, Σ_β w(β) softmax(Σ_k L_k(β) / (1 + ρ (n − 1))).

        L_k(β) are the tempered log likelihoods of attempt k of n, and ρ is `_CORRELATION`.
        """
        class_posterior = probabilities / probabilities.sum()
        if self._temperature is None:
            return class_posterior
        tempered = self._temperature.tempered(class_posterior)
        if self.attempts:
            summed = (self._log_likelihoods + np.log(tempered)) / (1 + _CORRELATION * self.attempts)
            tempered = np.exp(summed - np.logaddexp.reduce(summed, axis=1, keepdims=True))
        return self._temperature.weights @ tempered

    def calibrated(self, probabilities: Array) -> Array:
        """The probability that the person wants each class, after the attempts that count and this one."""
        moved = float(probabilities.sum())
        if self._temperature is None or moved == 0:
            return probabilities
        wanted = self._odds_of_moving * moved / (self._odds_of_moving * moved + max(1 - moved, 0.0))
        return wanted * self.class_posterior(probabilities)

    def deadline_limit(self, required: float) -> float:
        """The model's limit when no more evidence is to come, or the user's confidence if that is lower."""
        return min(required, self.confidence or required)

    def command(self, probabilities: Array, required: float) -> tuple[int, float] | None:
        """The class and its probability, if the HMM's reaches `required` and the calibrated one reaches `confidence`.

        Earlier attempts may settle the class, but never that there was a movement this time.
        """
        moved = float(probabilities.sum())
        if moved < required or (self.attempts and moved < _LEAST_MOVEMENT):
            return None
        alone = float(probabilities.max())
        with_earlier = moved * float(self.class_posterior(probabilities).max()) if self.attempts else 0.0
        if max(alone, with_earlier) < required:
            return None
        calibrated = self.calibrated(probabilities)
        best = int((calibrated if self.attempts else probabilities).argmax())
        if calibrated[best] < (self.confidence or 0.0):
            return None
        return best, min(float(calibrated[best]), 1.0)
