"""Auxiliary feature streams, which may join the rhythms. A model takes the first that clearly helps, or none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bci_stream.features.filters import Band
from bci_stream.features.gate import SLOW_GATE
from bci_stream.features.slow import Slow
from bci_stream.features.stage import FittableStage
from bci_stream.training.data.probes import GAZE_ALPHA, GAZE_TELLS, gaze_probe, outdoes_the_eyes
from bci_stream.training.data.training_frames import Frames, Measurements
from bci_stream.training.default.features.rhythms import measure_rhythms

_EMPTY_SLOW_BAND = 0.02
"""With less than this share of the rhythms' power, the slow band was filtered away."""


@dataclass(frozen=True)
class AuxiliaryStream:
    name: str
    """As the model's settings show it."""
    unfitted: Callable[[int, float], FittableStage]
    """For this many channels, at this rate."""
    gate_band: Band
    """Where an artifact would hurt a model that uses it."""
    suits: Callable[[Frames, list[str]], bool]
    """Whether to try it on these frames. It may add a note that says why not."""
    note: str
    """For the user of a model that has it."""

    def measure(self, frames: Frames) -> Measurements:
        return frames.measure_once(self.name, self.unfitted(len(frames.columns), frames.framing.rate).meter)


def _slow_band_suits(frames: Frames, notes: list[str]) -> bool:
    """Not if it was filtered away, or the eyes could explain it."""
    slow_power = np.median(SLOW.measure(frames).sample().var(axis=1))
    rhythm_power = np.median(measure_rhythms(frames).sample()[:, 0].diagonal(0, 1, 2))
    if not slow_power >= _EMPTY_SLOW_BAND * rhythm_power:
        return False
    gaze = gaze_probe(frames.dataset)
    if gaze and gaze.p_value < GAZE_ALPHA and not outdoes_the_eyes(frames.dataset, frames.names, gaze):
        notes.append(
            f"{GAZE_TELLS} ({gaze}), so the slow band, "
            "which gaze reaches, was kept out of the classifier and the detector."
        )
        return False
    return True


SLOW = AuxiliaryStream(
    name="slow potentials",
    unfitted=Slow.unfitted,
    gate_band=SLOW_GATE,
    suits=_slow_band_suits,
    note="The model uses slow potentials (below 5 Hz), which eye movements and responses to a cue also reach. "
    "Keep the gaze still, and check that commands come without cues.",
)
AUXILIARY_STREAMS = (SLOW,)
ADAPTABLE = SLOW
"""The only one that `TrainingStatistics` can hold. A model with another adapts to rest, but not to new trials."""
