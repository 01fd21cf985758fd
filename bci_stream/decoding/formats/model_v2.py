"""Model format 2. Its keys never change. What it shares with format 1 is written down there."""

from bci_stream.core.schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    SPAN,
    TEXT_MAP,
    TEXTS,
    Attribute,
    Items,
    Maybe,
    OneOf,
    Record,
    Word,
)
from bci_stream.decoding.banks.bank_hmm import BankHmm
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.chains.parameters import ChainTopology, DecisionParameters, Emissions
from bci_stream.decoding.formats import model_v1
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.quality import ModeFigures, Quality
from bci_stream.features.detrending import Detrending

DECISION_PARAMETERS = Record(
    DecisionParameters,
    late_threshold=NUMBER,
    refractory_frames=INTEGER,
    early_confidence=NUMBER,
    sure_confidence=NUMBER,
    fast_confidence=NUMBER,
    cued_confidence=NUMBER,
    ripe_state=Attribute("earliest_decision_state", INTEGER),
    spent_state=Attribute("latest_decision_state", INTEGER),
    fast_frames=INTEGER,
    fast_trial_s=NUMBER,
    ignored_cues=NUMBER,
    odd_holds=Attribute("unusual_holds", NUMBER),
)
CHAINS = Record(
    ChainHmm,
    levels=Attribute(
        "detrending",
        Record(
            Detrending,
            centre=ARRAY,
            following=Attribute("tracked", INTEGER),
            recent_step=Attribute("short_term_step", NUMBER),
            lasting_step=Attribute("long_term_step", NUMBER),
            recent_share=Attribute("short_term_share", NUMBER),
            lasting_share=Attribute("long_term_share", NUMBER),
            settled_frames=NUMBER,
        ),
    ),
    emissions=Record(Emissions, phase_weights=ARRAY, phase_bias=ARRAY, class_weights=ARRAY, class_bias=ARRAY),
    drift=model_v1.DRIFT,
    course=Attribute(
        "topology",
        Record(
            ChainTopology,
            transitions=ARRAY,
            phases=Attribute("phase_groups", ARRAY),
            moving=ARRAY,
            edges_s=ARRAY,
            holding_on=Attribute("last_hold_state", INTEGER),
        ),
    ),
    rules=Attribute("parameters", DECISION_PARAMETERS),
    threshold=NUMBER,
)
BANKS = Record(BankHmm, detector=model_v1.DETECTOR, classifier=Maybe(model_v1.CLASSIFIER), sure_frames=Maybe(INTEGER))
MODE = Word("sure", "fast", "cued")
MODE_FIGURES = Record(
    ModeFigures,
    mode=MODE,
    right_commands=NUMBER,
    command_precision=Maybe(NUMBER),
    rest_commands_per_min=Maybe(NUMBER),
    command_delay_s=Maybe(NUMBER),
)
QUALITY = Record(Quality, **model_v1.QUALITY.keys, modes=Items(MODE_FIGURES), suited_mode=Maybe(MODE))
PIPELINE = Record(
    Pipeline,
    framing=model_v1.FRAMING,
    stages=Items(model_v1.STAGE),
    gate=model_v1.GATE,
    roughness_uv=NUMBER,
    scheme=Attribute("hmm", OneOf(chains=CHAINS, banks=BANKS)),
    hit_span_s=SPAN,
)
MODEL = Record(
    dict,
    channels=TEXTS,
    inputs=TEXTS,
    classes=TEXTS,
    markers=TEXT_MAP,
    settings=TEXT_MAP,
    notes=TEXTS,
    simulated=FLAG,
    needs_cues=FLAG,
    quality=Maybe(QUALITY),
    parts=Attribute("pipeline", PIPELINE),
    fingerprints=TEXTS,
)
