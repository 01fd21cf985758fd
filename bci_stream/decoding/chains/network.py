"""The whole HMM, spelt out: the rest states, and then each class's copy of the chain."""

import copy

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.durations import with_distribution
from bci_stream.decoding.chains.parameters import ChainTopology
from bci_stream.decoding.events import PHASE_GROUPS


class Network:
    def __init__(self, topology: ChainTopology, classes: int) -> None:
        rest_states = topology.rest_states
        self.topology = topology
        self.durations: Array | None = None
        """The distribution of a movement's last state, once it has been learned in use."""
        self.topology_state = np.concatenate(
            [np.arange(rest_states), np.tile(rest_states + np.arange(topology.length), classes)]
        )
        """Each state's index in the topology."""
        self.position = self.topology_state - rest_states
        """Each state's index in its chain; negative for rest states."""
        label = np.concatenate([np.full(rest_states, -1), np.repeat(np.arange(classes), topology.length)])
        self.members = (label == np.arange(classes)[:, None]).astype(float)
        """(classes, states): 1 for the states of each class."""
        self.in_chain = self.members.sum(axis=0)
        self.moving = topology.moving[self.topology_state].astype(float)
        self.to_topology = np.eye(len(topology.phase_groups))[self.topology_state]
        """(states, the topology's states): sums a posterior over the classes."""
        to_phase_group = np.eye(len(PHASE_GROUPS))[topology.phase_groups[self.topology_state]]
        self.summary = np.column_stack([self.moving, to_phase_group])
        """Sums a posterior into the movement probability and each phase group's."""
        self._connect(topology.transitions)

    def with_durations(self, distribution: Array) -> "Network":
        changed = copy.copy(self)
        changed.durations = distribution
        changed._connect(with_distribution(self.topology.transitions, self.topology.rest_states, distribution))  # noqa: SLF001
        return changed

    def _connect(self, topology_transitions: Array) -> None:
        self.topology_transitions = topology_transitions
        copied = topology_transitions[np.ix_(self.topology_state, self.topology_state)]
        is_first = self.position == 0
        begins = np.outer(~is_first, is_first)
        same_chain = self.members.T @ self.members > 0
        beginning = copied * begins / len(self.members)
        to_rest = copied * (self.position < 0)
        self.continuing: Array = copied * (same_chain & ~begins)
        """The transitions by which a movement goes on, without ending or giving way to another."""
        self.transitions: Array = beginning + self.continuing + to_rest
        self.blind: Array = self.continuing + to_rest + np.diag(beginning.sum(axis=1))
        """For frames that the gate kept out: no movement begins unseen."""
