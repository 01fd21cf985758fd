"""Notices when the signal no longer has the spatial pattern that the model was fitted to."""

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.frames import Framing
from bci_stream.features.gate import WHITENER_RIDGE
from bci_stream.features.spatial import power

_EVERY_FRAMES = 3
_SPAN_S = 10.0
_PATIENCE_SPANS = 2
_FITS, _MISFITS = 0.7, 0.85
"""The spread of the whitened covariance's log eigenvalues. The state changes only beyond these."""


class FitWatch:
    """spread = std(log eig S), for the whitened covariance S of the last 10 s. In training S is the identity."""

    def __init__(self, whitener: Array, framing: Framing) -> None:
        self.misfits = False
        self.spread = 0.0
        squared = whitener @ whitener
        ridge = WHITENER_RIDGE * np.trace(power(squared, -1)) / len(whitener)
        self._ridge = ridge * squared
        """What the whitener's own ridge adds. With it, the training signal comes out as the identity."""
        self._wanted = framing.frames_in(_SPAN_S) // _EVERY_FRAMES
        self._hops: list[Array] = []
        self._frames = self._odd_spans = 0

    def push(self, whitened: Array, columns: Array) -> None:
        """Take a hop's whitened samples, of which these columns count."""
        self._frames += 1
        if self._frames % _EVERY_FRAMES:
            return
        self._hops.append(whitened)
        if len(self._hops) < self._wanted:
            return
        hops = np.array(self._hops)[:, :, columns]
        self._hops = []
        hops /= np.sqrt(np.mean(hops**2, axis=(1, 2), keepdims=True)) + 1e-30  # size has a check of its own
        samples = hops.reshape(-1, len(columns))
        covariance = samples.T @ samples / len(samples) + self._ridge
        eigenvalues = np.maximum(np.linalg.eigvalsh(covariance), 1e-6)
        self.spread = float(np.log(eigenvalues).std())
        self._odd_spans = self._odd_spans + 1 if self.spread > _MISFITS else 0
        self.misfits = self._odd_spans >= _PATIENCE_SPANS or (self.misfits and self.spread > _FITS)
