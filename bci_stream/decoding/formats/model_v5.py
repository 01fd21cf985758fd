"""Model format 5, with a reliability, a stopping rule and swapped sides. Older keys are in older formats."""

from bci_stream.core.schema import ARRAY, FLAG, NUMBER, Maybe, OneOf, Record, Schema
from bci_stream.decoding.chains.parts import Rules
from bci_stream.decoding.chains.scheme import ChainScheme
from bci_stream.decoding.formats import model_v2, model_v4
from bci_stream.decoding.memory import Memory
from bci_stream.decoding.parts import Parts
from bci_stream.decoding.reliability import Reliability
from bci_stream.decoding.stopping import Stopping

_RELIABILITY = Record(Reliability, inverse_temperatures=ARRAY, weights=ARRAY)
_STOPPING = Record(Stopping, times_s=ARRAY, separations=ARRAY, cost_per_s=NUMBER)
_CHANGED_CHAINS: dict[str, Schema] = {"rules": Record(Rules, **model_v2.RULES.keys, stopping=Maybe(_STOPPING))}
_CHANGED_PARTS: dict[str, Schema] = {
    "scheme": OneOf(chains=Record(ChainScheme, **(model_v4.CHAINS.keys | _CHANGED_CHAINS)), banks=model_v4.BANKS),
    "reliability": Maybe(_RELIABILITY),
}
_CHANGED: dict[str, Schema] = {
    "parts": Record(Parts, **(model_v4.PARTS.keys | _CHANGED_PARTS)),
    "memory": Maybe(Record(Memory, **model_v4.MEMORY.keys, sides_swapped=FLAG)),
}
MODEL = Record(dict, **(model_v4.MODEL.keys | _CHANGED))
