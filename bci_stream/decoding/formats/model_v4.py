"""Model format 4, for movements of any length. Its keys never change; those of older formats are written there."""

from bci_stream.core.schema import ARRAY, FLAG, NUMBER, Items, Maybe, OneOf, Record, Schema
from bci_stream.decoding.banks.scheme import BankScheme
from bci_stream.decoding.chains.durations import Durations
from bci_stream.decoding.chains.history import Leakage
from bci_stream.decoding.chains.parts import Following
from bci_stream.decoding.chains.scheme import ChainScheme
from bci_stream.decoding.formats import model_v1, model_v2, model_v3
from bci_stream.decoding.memory import Memory
from bci_stream.decoding.parts import Parts
from bci_stream.features.gate import Gate

FOLLOWING = Record(
    Following,
    durations=Record(
        Durations,
        lengths_s=ARRAY,
        trained=ARRAY,
        broad=ARRAY,
        broad_share=NUMBER,
        trained_weight=NUMBER,
        retention=NUMBER,
        spread=NUMBER,
    ),
    leakage=Record(Leakage, patterns=ARRAY, weights=ARRAY, at_means=ARRAY, gram=ARRAY),
    contrasts=ARRAY,
    holding_confidence=NUMBER,
    released_below=NUMBER,
)
_CHANGED_CHAINS: dict[str, Schema] = {"drift": Maybe(model_v1.DRIFT), "following": Maybe(FOLLOWING)}
CHAINS = Record(ChainScheme, **(model_v2.CHAINS.keys | _CHANGED_CHAINS))
BANKS = Record(BankScheme, **model_v2.BANKS.keys, releases=FLAG)
_CHANGED_PARTS: dict[str, Schema] = {
    "gate": Record(Gate, **model_v1.GATE.keys, sway_limits=Maybe(ARRAY)),
    "scheme": OneOf(chains=CHAINS, banks=BANKS),
}
MEMORY = Record(Memory, **model_v3.MEMORY.keys, durations_s=Items(NUMBER))
PARTS = Record(Parts, **(model_v3.PARTS.keys | _CHANGED_PARTS))
_CHANGED: dict[str, Schema] = {"parts": PARTS, "memory": Maybe(MEMORY)}
MODEL = Record(dict, **(model_v3.MODEL.keys | _CHANGED))
