"""One score a class from the log likelihoods of parallel chains."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

Rule = Literal["sum", "max", "vote", "best"]


@dataclass(frozen=True, eq=False)
class Fusion:
    rule: Rule
    weights: Array
    """(chains,)"""
    best: int = 1
    """For `best`: how many of each class's highest log likelihoods are summed."""

    def __post_init__(self) -> None:
        require(self.weights.ndim == 1 and 1 <= self.best <= len(self.weights), "the fusion does not fit its chains")

    def __call__(self, log_likelihoods: Array) -> Array:
        """(..., classes, chains) to (..., classes)."""
        if self.rule == "vote":
            votes = (log_likelihoods == log_likelihoods.max(axis=-2, keepdims=True)) @ self.weights
            total = log_likelihoods.sum(axis=-1)
            return votes + 1e-6 * (total == total.max(axis=-1, keepdims=True))  # the sum settles a tie
        weighted = log_likelihoods * self.weights
        if self.rule == "sum":
            return weighted.sum(axis=-1)
        counted = 1 if self.rule == "max" else self.best
        return np.sort(weighted, axis=-1)[..., -counted:].sum(axis=-1)
