"""What a training method hands back."""

from dataclasses import dataclass, field

from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import CapPlacement, TrainingStatistics
from bci_stream.decoding.trained import IMAGINED, TrainedModel
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.electrodes import unplaced_note
from bci_stream.training.options import Options


@dataclass(frozen=True, eq=False)
class Fitted:
    inputs: list[str]
    pipeline: Pipeline
    settings: dict[str, str]
    notes: list[str] = field(default_factory=list)
    cap_placement: CapPlacement | None = None
    statistics: TrainingStatistics | None = None


def model_of(dataset: Dataset, fitted: Fitted, options: Options) -> TrainedModel:
    """Without figures."""
    budget = f"{options.false_per_min:g} a minute"
    movements = {"movements": IMAGINED} if options.imagined else {}
    return TrainedModel(
        channels=dataset.channels,
        inputs=tuple(fitted.inputs),
        classes=dataset.classes,
        markers=dataset.markers,
        settings={"method": options.method, **movements, **fitted.settings, "false-alarm budget": budget},
        notes=(*dataset.notes, *unplaced_note(dataset, fitted.inputs, options.electrodes), *fitted.notes),
        simulated=dataset.simulated,
        quality=None,
        needs_cues=dataset.needs_cues,
        pipeline=fitted.pipeline,
        fingerprints=tuple(dataset.fingerprints),
        cap_placement=fitted.cap_placement,
        statistics=fitted.statistics,
    )
