"""Model format 5, with a temperature posterior, a stopping rule and swapped sides. Older keys are in older formats."""

from bci_stream.core.schema import ARRAY, FLAG, NUMBER, Attribute, Keys, Maybe, OneOf, Record
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.chains.parameters import DecisionParameters
from bci_stream.decoding.formats import model_v2, model_v4
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.statistics import TrainingStatistics
from bci_stream.decoding.stopping import Stopping
from bci_stream.decoding.temperature import TemperaturePosterior

_TEMPERATURE = Record(TemperaturePosterior, inverse_temperatures=ARRAY, weights=ARRAY)
_STOPPING = Record(Stopping, times_s=ARRAY, separations=ARRAY, cost_per_s=NUMBER)
_PARAMETERS = Record(DecisionParameters, **model_v2.DECISION_PARAMETERS.keys, stopping=Maybe(_STOPPING))
_CHANGED_CHAINS: Keys = {"rules": Attribute("parameters", _PARAMETERS)}
_CHANGED_PIPELINE: Keys = {
    "scheme": Attribute(
        "hmm", OneOf(chains=Record(ChainHmm, **(model_v4.CHAINS.keys | _CHANGED_CHAINS)), banks=model_v4.BANKS)
    ),
    "reliability": Attribute("temperature", Maybe(_TEMPERATURE)),
}
_CHANGED: Keys = {
    "parts": Attribute("pipeline", Record(Pipeline, **(model_v4.PIPELINE.keys | _CHANGED_PIPELINE))),
    "memory": Attribute(
        "statistics", Maybe(Record(TrainingStatistics, **model_v4.STATISTICS.keys, sides_swapped=FLAG))
    ),
}
MODEL = Record(dict, **(model_v4.MODEL.keys | _CHANGED))
