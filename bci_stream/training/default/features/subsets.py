"""What fewer electrodes see of the features of more.

Whitening mixes electrodes, so the features of a smaller cap are no subset of a larger one's. To first order they are
a linear map of them: if the small cap's whitened signal is A times the large one's, its tangent matrix is A S Aᵀ.
"""

from collections.abc import Sequence

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.slow import BINS
from bci_stream.features.spatial import whitened_view


def rhythm_view(reference: Array, present: Sequence[int]) -> Array:
    """(their features, all features), given the covariances (bands, channels, channels) that are whitened.

    Narrow bands have no cross terms among the features, so the broad band's stand in for them.
    """
    broad, *narrow = whitened_view(reference, present)
    count, channels = broad.shape
    rows, columns = np.triu_indices(channels)
    own_rows, own_columns = np.triu_indices(count)
    view = np.zeros((len(own_rows) + len(narrow) * count, len(rows) + len(narrow) * channels))
    norms = np.where(own_rows == own_columns, 1, np.sqrt(2))
    view[: len(own_rows), : len(rows)] = norms[:, None] * _entries(broad[own_rows], broad[own_columns])
    for band, mixing in enumerate(narrow):
        own = slice(len(own_rows) + band * count, len(own_rows) + (band + 1) * count)
        view[own, len(rows) + band * channels : len(rows) + (band + 1) * channels] = mixing**2
        view[own, : len(rows)] = _entries(mixing, mixing) * (rows != columns)
    return view


def slow_view(reference: Array, present: Sequence[int]) -> Array:
    return np.kron(np.eye(BINS), whitened_view(reference[0], present))


def _entries(left: Array, right: Array) -> Array:
    """For each row of these: the weights on a tangent vector that give left S rightᵀ."""
    rows, columns = np.triu_indices(left.shape[1])
    both_ways = left[:, rows] * right[:, columns] + left[:, columns] * right[:, rows]
    return both_ways * np.where(rows == columns, 0.5, np.sqrt(0.5))
