"""Model format 3, which adds what adapting needs. Its keys never change; those of older formats are written there."""

from dataclasses import replace
from typing import Any

from bci_stream.core.schema import ARRAY, FLAG, INTEGER, NUMBER, TEXT, TEXTS, Items, Maybe, Record, Schema
from bci_stream.decoding.formats import model_v2
from bci_stream.decoding.formats.phase_means import before_running_means
from bci_stream.decoding.memory import ClassStatistics, Lesson, Memory, Origin, PhaseStatistics
from bci_stream.decoding.parts import Parts
from bci_stream.decoding.quality import Quality

QUALITY = Record(Quality, **model_v2.QUALITY.keys, caveat=TEXT)
LESSON = Record(
    Lesson,
    reference=ARRAY,
    phases=Record(PhaseStatistics, means=ARRAY, idle=ARRAY, covariance=ARRAY, frames=ARRAY, trials=INTEGER),
    classes=Record(ClassStatistics, centres=ARRAY, contrasts=ARRAY, covariance=ARRAY, frames=ARRAY, trials=INTEGER),
    phase_scale=NUMBER,
    class_scale=NUMBER,
    worth=ARRAY,
)


def _migrate_memory(**stored: Any) -> Memory:
    """No running mean is taken off the slow potentials, so only the rhythms' means change."""
    memory = Memory(**stored)
    rhythms, *others = memory.lessons
    phases = replace(rhythms.phases, means=before_running_means(rhythms.phases.means, memory.phase_edges_s))
    return replace(memory, lessons=(replace(rhythms, phases=phases), *others))


MEMORY = Record(
    _migrate_memory,
    sites=TEXTS,
    lessons=Items(LESSON),
    movement_edges_s=Items(NUMBER),
    duration_s=NUMBER,
    phase_edges_s=Items(NUMBER),
    phases_use_prior=FLAG,
    classes_use_prior=FLAG,
)
_CHANGED_PARTS: dict[str, Schema] = {"feed": Maybe(ARRAY)}
PARTS = Record(Parts, **(model_v2.PARTS.keys | _CHANGED_PARTS))
_CHANGED: dict[str, Schema] = {
    "quality": Maybe(QUALITY),
    "parts": PARTS,
    "origin": Maybe(Record(Origin, sites=TEXTS, covariance=ARRAY, rest_offset=Maybe(ARRAY), absent=TEXTS)),
    "memory": Maybe(MEMORY),
}
MODEL = Record(dict, **(model_v2.MODEL.keys | _CHANGED))
