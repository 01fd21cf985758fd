"""A paragraph for the methods section of a paper, with one model's values."""

from importlib import metadata

from bci_stream.core.channels import spelled
from bci_stream.decoding.banks.bank_hmm import BankHmm
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.filters import Band
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.slow import Slow
from bci_stream.features.spectral import Spectral
from bci_stream.features.stage import Stage
from bci_stream.training.start import is_uncalibrated

_SPECTRAL_KINDS = {
    "fft": "FFT amplitudes",
    "ar": "autoregressive coefficients",
    "cepstrum": "cepstral coefficients",
    "reflection": "reflection coefficients",
}
SAVED_MODEL = "a saved model on these recordings"


def methods_paragraph(model: TrainedModel) -> str:
    framing = model.pipeline.framing
    hmm = model.pipeline.hmm
    sentences = [
        f"EEG was decoded with bci-stream {metadata.version('bci-stream')}, from {len(model.inputs)} channels "
        f"({', '.join(map(spelled, model.inputs))}) at {model.rate:g} Hz.",
        f"Every {1000 * framing.hop_s:.0f} ms, features were computed causally from the last "
        f"{framing.window_samples / framing.rate:.2g} s: {'; '.join(map(_features, model.pipeline.stages))}.",
    ]
    if isinstance(hmm, ChainHmm):
        sentences += [_chains(model, hmm), _training(model), _decision_rule(model, hmm)]
    else:
        assert isinstance(hmm, BankHmm)
        sentences += [_banks(model, hmm), _training(model)]
    return " ".join([*sentences, "Frames with artifacts gave no evidence.", _validation(model)]).strip()


def _hertz(*bands: Band) -> str:
    return ", ".join(f"{low:g}–{high:g}" for low, high in bands) + " Hz"


def _features(stage: Stage) -> str:
    if isinstance(stage, Rhythm):
        broad, *narrow = stage.filters.bands
        tangent = f"the tangent vector of the {_hertz(broad)} covariance (Barachant et al. 2012)"
        return f"{tangent}, and log powers at {_hertz(*narrow)}"
    if isinstance(stage, Slow):
        return f"the {_hertz(*stage.filters.bands)} waveform, in {stage.bins} bins"
    assert isinstance(stage, Spectral)
    band = f" at {_hertz(stage.band)}, over {stage.window_s:g} s" if stage.kind == "fft" else ""
    return f"{_SPECTRAL_KINDS[stage.kind]}{band}, for {stage.electrodes} electrodes{', with slopes' * stage.deltas}"


def _chains(model: TrainedModel, hmm: ChainHmm) -> str:
    kind = "hidden semi-Markov model (Yu 2010)" if hmm.semi_markov else "hidden Markov model"
    return (
        f"After subtracting running means, they entered a {kind} with {hmm.topology.rest_states} rest states, and a "
        f"left-to-right chain of {hmm.topology.length} states for each class ({', '.join(model.classes)}). "
        "Its emissions were ridge-regularized linear discriminants."
    )


def _banks(model: TrainedModel, hmm: BankHmm) -> str:
    detector = f"A looped hidden Markov model detected a movement when its probability exceeded {model.threshold:.2f}."
    if hmm.classifier is None:
        return detector
    return (
        f"{detector} Left-to-right hidden Markov models for each class ({', '.join(model.classes)}) then classified it "
        "by their forward likelihoods."
    )


def _training(model: TrainedModel) -> str:
    prior = model.settings.get("prior")
    if is_uncalibrated(model):
        return f"They were taken from a population prior ({prior}), and fitted to the participant's rest alone."
    trials = f"{model.statistics.trials} " if model.statistics else ""
    fitted = f"The model was fitted to {trials}{'simulated ' * model.simulated}trials"
    fitted += f", and shrunk towards a population prior ({prior})." if prior else "."
    return fitted + (f" It was adapted {model.settings['adapted']}." if "adapted" in model.settings else "")


def _decision_rule(model: TrainedModel, hmm: ChainHmm) -> str:
    parameters = hmm.parameters
    if model.needs_cues:
        return (
            f"After each cue, a command was given once a class's posterior probability reached "
            f"{parameters.early_confidence:.2f}, or {parameters.cued_confidence:.2f} at the end of the trial."
        )
    highest = hmm.semi_markov.holding_confidence if hmm.semi_markov else parameters.early_confidence
    return (
        f"A movement was detected when its forward probability exceeded {model.threshold:.2f}. At the default pace, a "
        f"command was given once a class's posterior probability reached a limit that fell from {highest:.3g} during "
        f"the movement to {parameters.sure_confidence:.2f} late in the rebound."
    )


def _validation(model: TrainedModel) -> str:
    folds = model.settings.get("validation")
    if folds == SAVED_MODEL:
        return "The fitted model was then scored without further training."
    return f"Performance was estimated by nested cross-validation, with {folds}." if folds else ""
