"""The pictures of an evaluation that the window shows."""

import functools
from typing import Any, NamedTuple

from bci_stream.study import brain_pictures
from bci_stream.study.confidence_picture import draw_confidences
from bci_stream.study.drawing import png
from bci_stream.study.evaluation import Evaluation, reactive_bands


class Overview(NamedTuple):
    confidences: bytes
    rhythms: bytes
    scalp: bytes | None
    """All are PNG. Maps need electrodes with known positions."""


def overview(found: Evaluation, style: dict[str, Any]) -> Overview:
    """`style` is in matplotlib's settings."""
    trial_set = found.trial_set
    bands = reactive_bands(trial_set)
    classes = len(trial_set.dataset.classes)
    confidences = png(functools.partial(draw_confidences, found.by_confidence), 7, 4.8, style)
    rhythms = png(functools.partial(brain_pictures.erd_curves, trial_set, bands), 7, 4.8, style)
    if not brain_pictures.can_map(trial_set):
        return Overview(confidences, rhythms, None)
    scalp = png(functools.partial(brain_pictures.scalp_maps, trial_set, bands), 7, 2.3 * classes, style)
    return Overview(confidences, rhythms, scalp)
