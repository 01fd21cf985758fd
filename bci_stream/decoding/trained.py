"""A model as the package itself sees it: with its machinery."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from bci_stream.core.errors import require
from bci_stream.core.limits import MAX_CHANNELS, MAX_CLASSES
from bci_stream.core.storage import FileFormat
from bci_stream.decoding.events import Pace
from bci_stream.decoding.formats import model_v1, model_v2, model_v3, model_v4, model_v5
from bci_stream.decoding.model import Model
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import CapPlacement, TrainingStatistics

IMAGINED = "imagined"


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedModel(Model):
    """What it adds to `Model` is no part of the public API."""

    pipeline: Pipeline
    fingerprints: tuple[str, ...]
    """A digest of each training recording."""
    cap_placement: CapPlacement | None = None
    """None in formats 1 and 2."""
    statistics: TrainingStatistics | None = None

    def __post_init__(self) -> None:
        require(0 < len(self.channels) <= MAX_CHANNELS and set(self.inputs) <= set(self.channels), "bad channel list")
        require(len(self.inputs) == self.pipeline.inputs, "the channels do not fit the stages")
        require(0 < len(set(self.classes)) == len(self.classes) <= MAX_CLASSES, "bad class list")
        require(set(self.markers.values()) == set(self.classes), "the markers do not fit the classes")
        require(len(self.classes) == self.pipeline.hmm.classes, "the classes do not fit the classifier")
        stages = self.pipeline.stages
        if self.cap_placement:
            require(len(self.cap_placement.sites) == stages[0].inputs, "the cap placement does not fit the stages")
            require(
                len(set(self.cap_placement.sites) - set(self.cap_placement.absent)) <= len(self.inputs),
                "bad absent sites",
            )
            offset = self.cap_placement.rest_offset
            require(offset is None or offset.shape == (sum(stage.size for stage in stages),), "bad rest level")
        for stored in self.statistics.per_stage if self.statistics else ():
            require(
                len(stored.classes.contrasts) == len(self.classes), "the training statistics do not fit the classes"
            )

    @property
    def rate(self) -> float:
        return self.pipeline.framing.rate

    @property
    def window_samples(self) -> int:
        return self.pipeline.framing.window_samples

    @property
    def hop_samples(self) -> int:
        return self.pipeline.framing.hop_samples

    @property
    def threshold(self) -> float:
        return self.pipeline.hmm.threshold

    @property
    def paces(self) -> tuple[Pace, ...]:
        return self.pipeline.hmm.paces

    @property
    def is_imagined(self) -> bool:
        """Whether it is for imagined or attempted movements."""
        return self.settings.get("movements") == IMAGINED

    def save(self, path: str | PathLike[str]) -> None:

        MODEL_FILE.save(Path(path), self)


_VERSIONS = {1: model_v1.MODEL, 2: model_v2.MODEL, 3: model_v3.MODEL, 4: model_v4.MODEL, 5: model_v5.MODEL}
MODEL_FILE = FileFormat("model", "Make one with 'bci-stream train'.", _VERSIONS, lambda fields: TrainedModel(**fields))


def load(path: str | PathLike[str]) -> TrainedModel:
    """Open and validate a model. No file can run code."""
    model: TrainedModel = MODEL_FILE.load(Path(path))
    return model


def as_trained(model: Model) -> TrainedModel:
    """The way in from the public API."""
    if not isinstance(model, TrainedModel):
        raise TypeError(f"Expected a model from train() or load(), got {type(model).__name__}.")
    return model
