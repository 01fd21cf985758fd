"""The rhythms' stage on the training frames."""

from bci_stream.core.arrays import Array
from bci_stream.features.rhythm import Rhythm
from bci_stream.training.data.training_frames import Frames, Measurements


def measure_rhythms(frames: Frames) -> Measurements:
    return frames.measure_once("rhythms", Rhythm.unfitted(len(frames.columns), frames.framing.rate).meter)


def fit_rhythm(frames: Frames, clean: Array) -> Rhythm:
    return Rhythm.unfitted(len(frames.columns), frames.framing.rate).fit(measure_rhythms(frames).sample(clean))
