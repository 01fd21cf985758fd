"""Model format 5, whose memory says if left and right were swapped. Those of older formats are written there."""

from bci_stream.core.schema import FLAG, Maybe, Record, Schema
from bci_stream.decoding.formats import model_v4
from bci_stream.decoding.memory import Memory
from bci_stream.decoding.trained import TrainedModel

_CHANGED: dict[str, Schema] = {"memory": Maybe(Record(Memory, **model_v4.MEMORY.keys, sides_swapped=FLAG))}
MODEL = Record(TrainedModel, **(model_v4.MODEL.keys | _CHANGED))
