"""Model format 3, which adds what adapting needs. Its keys never change; those of older formats are written there."""

from dataclasses import replace
from typing import Any

from bci_stream.core.schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    TEXT,
    TEXTS,
    Attribute,
    Items,
    Keys,
    Maybe,
    Record,
)
from bci_stream.decoding.formats import model_v2
from bci_stream.decoding.formats.phase_means import before_running_means
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.quality import Quality
from bci_stream.decoding.statistics import (
    CapPlacement,
    ClassStatistics,
    PhaseStatistics,
    SufficientStatistics,
    TrainingStatistics,
)

QUALITY = Record(Quality, **model_v2.QUALITY.keys, caveat=TEXT)
SUFFICIENT_STATISTICS = Record(
    SufficientStatistics,
    reference=ARRAY,
    phases=Record(PhaseStatistics, means=ARRAY, idle=ARRAY, covariance=ARRAY, frames=ARRAY, trials=INTEGER),
    classes=Record(ClassStatistics, centres=ARRAY, contrasts=ARRAY, covariance=ARRAY, frames=ARRAY, trials=INTEGER),
    phase_scale=NUMBER,
    class_scale=NUMBER,
    worth=Attribute("shrinkage", ARRAY),
)


def _migrate_statistics(**stored: Any) -> TrainingStatistics:
    """No running mean is taken off the slow potentials, so only the rhythms' means change."""
    statistics = TrainingStatistics(**stored)
    rhythms, *others = statistics.per_stage
    phases = replace(rhythms.phases, means=before_running_means(rhythms.phases.means, statistics.phase_edges_s))
    return replace(statistics, per_stage=(replace(rhythms, phases=phases), *others))


STATISTICS = Record(
    _migrate_statistics,
    sites=TEXTS,
    lessons=Attribute("per_stage", Items(SUFFICIENT_STATISTICS)),
    movement_edges_s=Items(NUMBER),
    duration_s=NUMBER,
    phase_edges_s=Items(NUMBER),
    phases_use_prior=FLAG,
    classes_use_prior=FLAG,
)
_CHANGED_PIPELINE: Keys = {"feed": Maybe(ARRAY)}
PIPELINE = Record(Pipeline, **(model_v2.PIPELINE.keys | _CHANGED_PIPELINE))
_CHANGED: Keys = {
    "quality": Maybe(QUALITY),
    "parts": Attribute("pipeline", PIPELINE),
    "origin": Attribute(
        "cap_placement",
        Maybe(Record(CapPlacement, sites=TEXTS, covariance=ARRAY, rest_offset=Maybe(ARRAY), absent=TEXTS)),
    ),
    "memory": Attribute("statistics", Maybe(STATISTICS)),
}
MODEL = Record(dict, **(model_v2.MODEL.keys | _CHANGED))
