"""The detector of the default method: the first line of rule (8) in docs/method.md.

At a detection, the posterior mass in the chains is copied as δ. It follows the forward recursion, but keeps only the
paths on which that movement goes on. So α − δ is what can be detected as the next.
"""

import numpy as np

from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parameters import DecisionParameters
from bci_stream.decoding.chains.tracker import ChainBelief

SAME_MOVEMENT_FRAMES = 3
"""A movement that begins this soon after a detection is the one that was detected."""


class MovementDetector:
    """Serves one unbroken stretch of signal."""

    def __init__(self, network: Network, parameters: DecisionParameters) -> None:
        self.ongoing_mass = np.zeros(len(network.topology_state))
        """δ, (states,): the part of the posterior in which the last detected movement is still under way."""
        self._network = network
        self._parameters = parameters
        self._since_detection = parameters.refractory_frames

    def step(self, belief: ChainBelief, threshold: float) -> float | None:
        """δ ← (δ A_continuing) · b. Returns the probability of a new movement, if one is detected."""
        self._since_detection += 1
        self.ongoing_mass = self.ongoing_mass @ belief.network.continuing * belief.likelihoods
        if probability := self._detect(belief, threshold):
            self._since_detection = 0
        if self._since_detection <= SAME_MOVEMENT_FRAMES:
            self.ongoing_mass = belief.posterior * self._network.in_chain
        return probability

    def _detect(self, belief: ChainBelief, threshold: float) -> float | None:
        """Σ (α − δ) over the moving states or, for a late detection, over the whole chains."""
        if not belief.clean or self._since_detection <= self._parameters.refractory_frames:
            return None
        new_mass = belief.posterior - self.ongoing_mass
        p_moving = float(new_mass @ self._network.moving)
        if p_moving > threshold:
            return min(p_moving, 1.0)
        p_in_a_chain = float(new_mass @ self._network.in_chain)
        return min(p_in_a_chain, 1.0) if p_in_a_chain > max(threshold, self._parameters.late_threshold) else None
