"""The papers' method: four-state Gaussian HMMs on each electrode's spectrum, run in parallel."""

import numpy as np

from bci_stream.decoding.banks.bank_hmm import BankHmm
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.features.gate import RHYTHM_GATE, SLOW_GATE
from bci_stream.training.data.alignment import align_timeline
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.gating import cap_placement_of, fit_gate, signal_size
from bci_stream.training.data.probes import GAZE_ALPHA, GAZE_TELLS, gaze_probe
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.method import Fitted
from bci_stream.training.options import Options
from bci_stream.training.papers import tuning
from bci_stream.training.papers.classifier import tuned_classifier
from bci_stream.training.papers.design import PaperFeatures
from bci_stream.training.papers.detector import tuned_detector

_GATE_LEEWAY = -0.15
"""These HMMs cannot tell faint muscle noise from a rebound, so their gate is stricter than the default method's."""


def fit_paper(dataset: Dataset, options: Options) -> Fitted:
    design = PaperFeatures.of(dataset, options)
    frames = Frames.of(dataset, design.framing, design.inputs)
    has_slow = options.method != "paper"
    band = SLOW_GATE if has_slow else RHYTHM_GATE
    gate, clean = fit_gate(frames, (band,), design.stages[-1].window_s, _GATE_LEEWAY)
    values = [frames.measure(stage.meter) for stage in design.stages]
    features = np.hstack([stage.project(own) for stage, own in zip(design.stages, values, strict=True)])
    timeline = align_timeline(frames, clean, features)
    detector = tuned_detector(frames, values[0], clean, timeline, options.false_per_min)
    settings = {
        "electrodes": ", ".join(design.electrodes),
        "features": f"{options.features} with deltas" if options.deltas else options.features,
        "laplacian": f"{options.laplacian} neighbours, where they exist" if options.laplacian else "none",
        "phases": timeline.describe(),
    }
    classifier = temperature = None
    notes = []
    if len(dataset.classes) > 1:
        classifier, temperature = tuned_classifier(frames, design, values, features, clean, timeline, options.fusion)
        settings["fusion"] = f"best {classifier.fusion.best}" if options.fusion == "best" else options.fusion
    if has_slow and (gaze := gaze_probe(dataset)) and gaze.p_value < GAZE_ALPHA:
        notes.append(
            f"{GAZE_TELLS} ({gaze}), and this method uses the slow "
            "band, so it may be reading gaze. Use central cues, or --method auto."
        )
    hmm = BankHmm(detector, classifier, tuning.sure_frames(timeline), releases=True)
    pipeline = Pipeline(
        design.framing, design.stages, gate, signal_size(frames), hmm, timeline.hit_span_s, None, temperature
    )
    return Fitted(design.inputs, pipeline, settings, notes, cap_placement_of(frames, gate))
