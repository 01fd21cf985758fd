"""Using a model's training statistics on another day, with some or all of its electrodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bci_stream.core.channels import pick
from bci_stream.core.errors import BciError
from bci_stream.decoding.statistics import ClassStatistics, PhaseStatistics, SufficientStatistics, TrainingStatistics
from bci_stream.features.frames import Framing
from bci_stream.features.spatial import among
from bci_stream.training.data.movement_timeline import MovementTimeline
from bci_stream.training.default.features.subsets import rhythm_view, slow_view
from bci_stream.training.default.states.timing import PhaseTiming
from bci_stream.training.method_settings import PhaseSettings

Statistics = TypeVar("Statistics", PhaseStatistics, ClassStatistics)


def compact(statistics: Statistics) -> Statistics:
    """The covariances are most of a model's size, and need no more than single precision."""
    return replace(statistics, covariance=statistics.covariance.astype(np.float32))


def stored_timing(statistics: TrainingStatistics, framing: Framing, settings: PhaseSettings) -> PhaseTiming:
    return PhaseTiming(
        MovementTimeline(statistics.movement_edges_s, statistics.duration_s, framing.hop_s),
        statistics.phase_edges_s,
        settings,
    )


def statistics_for(statistics: TrainingStatistics, sites: Sequence[str]) -> list[SufficientStatistics]:
    """In the features of these electrodes, which must be among those of `statistics`."""
    present = pick(sites, statistics.sites, "The model")
    per_stage = []
    for stored, view_of in zip(statistics.per_stage, (rhythm_view, slow_view), strict=False):
        view = view_of(stored.reference, present)
        if view.shape[1] != len(stored.phases.idle):
            raise BciError("The model's training statistics do not fit its electrodes. Train it again.")
        phases = stored.phases.mapped(view)
        classes = stored.classes.mapped(view)
        per_stage.append(replace(stored, reference=among(stored.reference, present), phases=phases, classes=classes))
    return per_stage
