"""Using a model's memory on another day, with some or all of its electrodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bci_stream.core.channels import pick
from bci_stream.core.errors import BciError
from bci_stream.decoding.memory import ClassStatistics, Lesson, Memory, PhaseStatistics
from bci_stream.features.frames import Framing
from bci_stream.features.spatial import among
from bci_stream.training.data.timeline import Timeline
from bci_stream.training.default.features.subsets import rhythm_view, slow_view
from bci_stream.training.default.states.timing import Plan
from bci_stream.training.method_settings import PhaseSettings

Statistics = TypeVar("Statistics", PhaseStatistics, ClassStatistics)


def compact(statistics: Statistics) -> Statistics:
    """The covariances are most of a model's size, and need no more than single precision."""
    return replace(statistics, covariance=statistics.covariance.astype(np.float32))


def remembered_plan(memory: Memory, framing: Framing, settings: PhaseSettings) -> Plan:
    return Plan(Timeline(memory.movement_edges_s, memory.duration_s, framing.hop_s), memory.phase_edges_s, settings)


def lessons_for(memory: Memory, sites: Sequence[str]) -> list[Lesson]:
    """In the features of these electrodes, which must be among the memory's."""
    present = pick(sites, memory.sites, "The model")
    lessons = []
    for lesson, view_of in zip(memory.lessons, (rhythm_view, slow_view), strict=False):
        view = view_of(lesson.reference, present)
        if view.shape[1] != len(lesson.phases.idle):
            raise BciError("The model's memory does not fit its electrodes. Train it again.")
        phases = lesson.phases.mapped(view)
        classes = lesson.classes.mapped(view)
        lessons.append(replace(lesson, reference=among(lesson.reference, present), phases=phases, classes=classes))
    return lessons
