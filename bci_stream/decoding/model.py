"""A trained model and its file."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from bci_stream.core.errors import require
from bci_stream.core.limits import MAX_CHANNELS, MAX_CLASSES
from bci_stream.decoding import storage
from bci_stream.decoding.banks.classifier import ClassifierModel
from bci_stream.decoding.banks.detector import DetectorModel
from bci_stream.decoding.quality import Quality
from bci_stream.features.frames import Framing
from bci_stream.features.gate import Gate
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.slow import Slow
from bci_stream.features.spectral import Spectral

FORMAT_VERSION = 1
StoredStage = Rhythm | Slow | Spectral
_MOST_BUFFERED_VALUES = 2**26


@dataclass(frozen=True, eq=False)
class Parts:
    """The machinery. It is no part of the public API."""

    framing: Framing
    stages: tuple[StoredStage, ...]
    """Their features are joined in this order."""
    gate: Gate
    roughness_uv: float
    """The size of the training signal, against which a wrong unit shows."""
    detector: DetectorModel
    classifier: ClassifierModel | None
    """None for a single class."""
    hit_span_s: tuple[float, float]
    """When, from its marker, a detection counts as a hit."""

    def __post_init__(self) -> None:
        inputs, size = self.gate.typical.shape[1], sum(stage.size for stage in self.stages)
        require(0 < len(self.stages) <= 4 and self.roughness_uv > 0, "the stages are out of range")
        require(all(stage.inputs == inputs for stage in self.stages), "the stages disagree about the channels")
        copies = sum(len(stage.whiteners) if isinstance(stage, Rhythm) else 1 for stage in self.stages)
        require(copies * inputs * self.framing.window_samples <= _MOST_BUFFERED_VALUES, "it needs too much memory")
        baselines = [part.baseline for part in (self.detector, self.classifier) if part and part.baseline]
        require(all(len(baseline.centre) == size for baseline in baselines), "a baseline does not fit the features")
        banks = self.classifier.banks if self.classifier else ()
        emissions = [self.detector.emission, *(bank.emission for bank in banks)]
        require(all(emission.features_needed <= size for emission in emissions), "emissions need absent features")
        states = len(self.detector.phases)
        require(all(b.timing is None or b.timing.max() < states for b in banks), "timing names an absent state")


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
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
    _parts: Parts
    _fingerprints: tuple[str, ...]

    def __post_init__(self) -> None:
        require(0 < len(self.channels) <= MAX_CHANNELS and set(self.inputs) <= set(self.channels), "bad channel list")
        require(len(self.inputs) == self._parts.gate.typical.shape[1], "the channels do not fit the stages")
        require(0 < len(set(self.classes)) == len(self.classes) <= MAX_CLASSES, "bad class list")
        require(set(self.markers.values()) == set(self.classes), "the markers do not fit the classes")
        classifier = self._parts.classifier
        require(len(self.classes) == (classifier.classes if classifier else 1), "the classes do not fit the classifier")

    @property
    def rate(self) -> float:
        return self._parts.framing.rate

    @property
    def window_samples(self) -> int:
        return self._parts.framing.window_samples

    @property
    def hop_samples(self) -> int:
        return self._parts.framing.hop_samples

    @property
    def threshold(self) -> float:
        return self._parts.detector.threshold

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model atomically. One that holds NaN is refused."""
        storage.save(Path(path), self, "model", FORMAT_VERSION)


def load(path: str | PathLike[str]) -> Model:
    """Open and validate a model. No file can run code."""
    return storage.load(Path(path), Model, "model", FORMAT_VERSION)


def class_of(model: Model, marker: str) -> str | None:
    """The class that a marker stands for: as in training, or by the class's own name."""
    return model.markers.get(marker, marker if marker in model.classes else None)
