"""Model format 4, for movements of any length. Its keys never change; those of older formats are written there."""

from bci_stream.core.schema import ARRAY, FLAG, NUMBER, Attribute, Items, Keys, Maybe, OneOf, Record
from bci_stream.decoding.banks.bank_hmm import BankHmm
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.chains.durations import Durations
from bci_stream.decoding.chains.history import DetrendingCorrection
from bci_stream.decoding.chains.parameters import SemiMarkov
from bci_stream.decoding.formats import model_v1, model_v2, model_v3
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import TrainingStatistics
from bci_stream.features.gate import Gate

SEMI_MARKOV = Record(
    SemiMarkov,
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
    leakage=Attribute(
        "correction", Record(DetrendingCorrection, patterns=ARRAY, weights=ARRAY, at_means=ARRAY, gram=ARRAY)
    ),
    contrasts=ARRAY,
    holding_confidence=NUMBER,
    released_below=NUMBER,
)
_CHANGED_CHAINS: Keys = {"drift": Maybe(model_v1.DRIFT), "following": Attribute("semi_markov", Maybe(SEMI_MARKOV))}
CHAINS = Record(ChainHmm, **(model_v2.CHAINS.keys | _CHANGED_CHAINS))
BANKS = Record(BankHmm, **model_v2.BANKS.keys, releases=FLAG)
_CHANGED_PIPELINE: Keys = {
    "gate": Record(Gate, **model_v1.GATE.keys, sway_limits=Maybe(ARRAY)),
    "scheme": Attribute("hmm", OneOf(chains=CHAINS, banks=BANKS)),
}
STATISTICS = Record(TrainingStatistics, **model_v3.STATISTICS.keys, durations_s=Items(NUMBER))
PIPELINE = Record(Pipeline, **(model_v3.PIPELINE.keys | _CHANGED_PIPELINE))
_CHANGED: Keys = {"parts": Attribute("pipeline", PIPELINE), "memory": Attribute("statistics", Maybe(STATISTICS))}
MODEL = Record(dict, **(model_v3.MODEL.keys | _CHANGED))
