"""Learning vector quantization, which scikit-learn lacks."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from bci_stream.core.arrays import Array


class LVQ(ClassifierMixin, BaseEstimator):
    """Kohonen's LVQ1: the nearest prototype moves towards a trial of its own class, and away from any other.

    Each epoch draws equally many trials from every class.
    """

    def __init__(self, prototypes: int = 2, epochs: int = 15, step: float = 0.1, random_state: int = 0) -> None:
        self.prototypes = prototypes
        self.epochs = epochs
        self.step = step
        self.random_state = random_state

    def fit(self, X: Array, y: Array) -> Self:
        X, y = validate_data(self, X, y, dtype=float)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        rng = np.random.default_rng(self.random_state)
        members = [np.flatnonzero(labels == label) for label in range(len(self.classes_))]
        seeds = [rng.choice(own, self.prototypes, replace=len(own) < self.prototypes) for own in members]
        self.prototypes_ = np.vstack([(X[s] + X[own].mean(axis=0)) / 2 for s, own in zip(seeds, members, strict=True)])
        self.owners_ = np.repeat(np.arange(len(members)), self.prototypes)
        for step in np.linspace(self.step, 0, self.epochs, endpoint=False):
            drawn = [rng.choice(own, min(map(len, members)), replace=False) for own in members]
            for index in rng.permutation(np.concatenate(drawn)):
                away = X[index] - self.prototypes_
                winner = np.einsum("pf,pf->p", away, away).argmin()
                self.prototypes_[winner] += (step if self.owners_[winner] == labels[index] else -step) * away[winner]
        return self

    def predict(self, X: Array) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=float)
        return self.classes_[self.owners_[pairwise_distances_argmin(X, self.prototypes_)]]
