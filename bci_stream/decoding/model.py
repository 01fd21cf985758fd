"""The public face of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from os import PathLike

from bci_stream.decoding.events import Pace
from bci_stream.decoding.quality import Quality
from bci_stream.sources.marker_names import first_part


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """What `train` and `load` return."""

    channels: tuple[str, ...]
    """All channels of the training recording, in its order."""
    inputs: tuple[str, ...]
    """The channels that the model needs."""
    classes: tuple[str, ...]
    markers: dict[str, str]
    """Marker name to class name."""
    settings: dict[str, str]
    """How it was trained, for people to read."""
    notes: tuple[str, ...]
    simulated: bool
    quality: Quality | None
    needs_cues: bool = False
    """It was trained on epochs without rest, so it cannot tell when a movement begins."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """The sampling rate that it works at, in Hz. A signal at another rate is resampled."""

    @property
    @abstractmethod
    def window_samples(self) -> int:
        """The length of a frame."""

    @property
    @abstractmethod
    def hop_samples(self) -> int:
        """The step from one frame to the next."""

    @property
    @abstractmethod
    def threshold(self) -> float:
        """The movement probability that counts as a detection."""

    @property
    @abstractmethod
    def paces(self) -> tuple[Pace, ...]:
        """The paces that it can decide at. The first is its default."""

    @abstractmethod
    def save(self, path: str | PathLike[str]) -> None:
        """Write the model atomically. One that holds NaN is refused."""


def class_of(model: Model, marker: str) -> str | None:
    """The class that a marker, or else its first part, stands for: as in training, or by the class's own name."""
    known = {name: name for name in model.classes} | model.markers
    return known.get(marker, known.get(first_part(marker)))
