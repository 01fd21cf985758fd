"""With symmetric classes on a symmetric cap, a person's mirror image is as likely a person as they are.

A prior averages each of its people with theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.class_names import meaning
from bci_stream.core.montage import mirror_order
from bci_stream.training.default.prior.population import feature_order

_MIRRORED = {"left": "right", "right": "left", "feet": "feet", "both": "both"}


@dataclass(frozen=True)
class Mirror:
    twin: list[int]
    """Each feature's counterpart over the other hemisphere."""
    twin_class: list[int]
    """What each class is in the mirror."""

    @staticmethod
    def of(channels: Sequence[str], classes: Sequence[str]) -> "Mirror | None":
        order = mirror_order(channels)
        meanings = [meaning(name) for name in classes]
        mirrored = [_MIRRORED.get(own, "") for own in meanings]
        if order and len(set(meanings)) == len(meanings) > 1 and set(mirrored) == set(meanings):
            return Mirror(feature_order(len(channels), order), [meanings.index(own) for own in mirrored])
        return None

    def patterns(self, own: Array) -> Array:
        """(p + mirrored(p)) / 2, for p (..., features)."""
        return (own[..., self.twin] + own) / 2

    def contrasts(self, own: Array) -> Array:
        """(classes, ..., features). In the mirror, left and right change places."""
        return (own[self.twin_class][..., self.twin] + own) / 2

    def covariance(self, own: Array) -> Array:
        return (own[np.ix_(self.twin, self.twin)] + own) / 2
