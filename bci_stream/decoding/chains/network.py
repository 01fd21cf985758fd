"""The whole HMM, spelt out: the quiet states, and then each class's copy of the chain."""

import copy

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.durations import with_distribution
from bci_stream.decoding.chains.parts import Course
from bci_stream.decoding.events import PHASES


class Network:
    def __init__(self, course: Course, classes: int) -> None:
        quiet = course.quiet
        self.course = course
        self.durations: Array | None = None
        """The distribution of a movement's last state, once it has been learned in use."""
        self.origin = np.concatenate([np.arange(quiet), np.tile(quiet + np.arange(course.length), classes)])
        """Each state's index in the course."""
        self.position = self.origin - quiet
        """Each state's index in its chain; negative for quiet states."""
        label = np.concatenate([np.full(quiet, -1), np.repeat(np.arange(classes), course.length)])
        self.members = (label == np.arange(classes)[:, None]).astype(float)
        """(classes, states): 1 for the states of each class."""
        self.in_chain = self.members.sum(axis=0)
        self.moving = course.moving[self.origin].astype(float)
        self.to_course = np.eye(len(course.phases))[self.origin]
        """(states, the course's states): sums a posterior over the classes."""
        self.summary = np.column_stack([self.moving, np.eye(len(PHASES))[course.phases[self.origin]]])
        """Sums a posterior into the movement probability and each phase's."""
        self._connect(course.transitions)

    def with_durations(self, distribution: Array) -> "Network":
        changed = copy.copy(self)
        changed.durations = distribution
        changed._connect(with_distribution(self.course.transitions, self.course.quiet, distribution))  # noqa: SLF001
        return changed

    def _connect(self, course_transitions: Array) -> None:
        self.course_transitions = course_transitions
        copied = course_transitions[np.ix_(self.origin, self.origin)]
        is_first = self.position == 0
        begins = np.outer(~is_first, is_first)
        same_chain = self.members.T @ self.members > 0
        beginning = copied * begins / len(self.members)
        to_quiet = copied * (self.position < 0)
        self.continuing: Array = copied * (same_chain & ~begins)
        """The transitions by which a movement goes on, without ending or giving way to another."""
        self.transitions: Array = beginning + self.continuing + to_quiet
        self.blind: Array = self.continuing + to_quiet + np.diag(beginning.sum(axis=1))
        """For frames that the gate kept out: no movement begins unseen."""
