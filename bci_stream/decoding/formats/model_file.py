"""Opening and writing model files."""

from os import PathLike
from pathlib import Path

from bci_stream.core.storage import FileFormat
from bci_stream.decoding.formats import model_v1, model_v2, model_v3, model_v4, model_v5
from bci_stream.decoding.trained import TrainedModel

_VERSIONS = {1: model_v1.MODEL, 2: model_v2.MODEL, 3: model_v3.MODEL, 4: model_v4.MODEL, 5: model_v5.MODEL}
MODEL_FILE = FileFormat("model", "Make one with 'bci-stream train'.", _VERSIONS)


def load(path: str | PathLike[str]) -> TrainedModel:
    """Open and validate a model. No file can run code."""
    model: TrainedModel = MODEL_FILE.load(Path(path))
    return model
