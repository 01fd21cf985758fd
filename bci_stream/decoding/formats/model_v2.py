"""Model format 2. Its keys never change. What it shares with format 1 is written down there."""

from bci_stream.core.schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    SPAN,
    TEXT_MAP,
    TEXTS,
    Items,
    Maybe,
    OneOf,
    Record,
    Word,
)
from bci_stream.decoding.banks.scheme import BankScheme
from bci_stream.decoding.chains.parts import Course, Emissions, Rules
from bci_stream.decoding.chains.scheme import ChainScheme
from bci_stream.decoding.formats import model_v1
from bci_stream.decoding.parts import Parts
from bci_stream.decoding.quality import ModeFigures, Quality
from bci_stream.features.levels import Levels

RULES = Record(
    Rules,
    late_threshold=NUMBER,
    refractory_frames=INTEGER,
    early_confidence=NUMBER,
    sure_confidence=NUMBER,
    fast_confidence=NUMBER,
    cued_confidence=NUMBER,
    ripe_state=INTEGER,
    spent_state=INTEGER,
    fast_frames=INTEGER,
    fast_trial_s=NUMBER,
    ignored_cues=NUMBER,
    odd_holds=NUMBER,
)
CHAINS = Record(
    ChainScheme,
    levels=Record(
        Levels,
        centre=ARRAY,
        following=INTEGER,
        recent_step=NUMBER,
        lasting_step=NUMBER,
        recent_share=NUMBER,
        lasting_share=NUMBER,
        settled_frames=NUMBER,
    ),
    emissions=Record(Emissions, phase_weights=ARRAY, phase_bias=ARRAY, class_weights=ARRAY, class_bias=ARRAY),
    drift=model_v1.DRIFT,
    course=Record(Course, transitions=ARRAY, phases=ARRAY, moving=ARRAY, edges_s=ARRAY, holding_on=INTEGER),
    rules=RULES,
    threshold=NUMBER,
)
BANKS = Record(
    BankScheme, detector=model_v1.DETECTOR, classifier=Maybe(model_v1.CLASSIFIER), sure_frames=Maybe(INTEGER)
)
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
PARTS = Record(
    Parts,
    framing=model_v1.FRAMING,
    stages=Items(model_v1.STAGE),
    gate=model_v1.GATE,
    roughness_uv=NUMBER,
    scheme=OneOf(chains=CHAINS, banks=BANKS),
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
    parts=PARTS,
    fingerprints=TEXTS,
)
