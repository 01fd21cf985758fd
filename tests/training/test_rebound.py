"""Learning where the evidence for the class lies, and saying which mode suits."""

import json

import numpy as np
import pytest

from bci_stream import load, read
from bci_stream.decoding.matching import Counts
from bci_stream.decoding.quality import ModeFigures
from bci_stream.features.frames import Framing
from bci_stream.recordings.simulated import simulate
from bci_stream.training.build_prior import fit_prior
from bci_stream.training.data.folds import splits
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.prior.file import PRIOR_FILE
from bci_stream.training.default.prior.fitting import Person
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from bci_stream.training.validation.figures import assess
from bci_stream.training.validation.outcomes import run_model
from bci_stream.training.validation.verdict import HeldOutFigures, grade_model
from tests.helpers import (
    FISTS,
    as_epochs,
    commands,
    cued_session,
    finished,
    invoke,
    json_lines,
    offline,
    only,
    physionet,
    quick_fit,
    with_samples,
)

SIDES = ("left", "right")
FEW = ("FC3", "C3", "CP3", "FC4", "C4", "CP4")


def telling_late(seed, after_s, hold_s=4.0, trials=30):
    """Whichever hand moves, only a burst `after_s` past its end names the class."""
    session = only(cued_session(seed, trials, hold_s, gap_s=8.0), *FEW)
    rng, samples = np.random.default_rng([seed, 1]), session.samples().copy()
    labels = rng.permutation(["up", "down"] * (trials // 2)).tolist()
    burst = 14 * np.hanning(256) * np.sin(2 * np.pi * 24 * np.arange(256) / 256)
    markers = []
    for marker, label in zip(session.markers, labels, strict=True):
        at = round((marker.time_s + marker.duration_s + after_s) * 256)
        samples[at : at + 256, FEW.index("CP3" if label == "up" else "CP4")] += burst
        markers.append(type(marker)(marker.time_s, label, marker.duration_s))
    return type(session).from_array(samples, 256, FEW, markers)


def modes(model, recording, classes):
    return {figures.mode: figures for figures in assess(run_model(model, prepare([recording], classes))).modes}


def test_the_wait_follows_the_evidence_for_the_class_past_the_shared_rebound():
    early, late = (quick_fit(telling_late(1, after_s), "up,down", prior="none") for after_s in (0.0, 3.0))
    assert early.pipeline.hmm.topology.edges_s[-1] < 7.5 < late.pipeline.hmm.topology.edges_s[-1]
    soon, patient = modes(early, telling_late(2, 0.0), "up,down"), modes(late, telling_late(2, 3.0), "up,down")
    assert min(soon["sure"].right_commands, patient["sure"].right_commands, patient["cued"].right_commands) >= 0.85
    assert soon["sure"].command_delay_s < 6 < 7 < patient["sure"].command_delay_s
    assert patient["fast"].right_commands < 0.6


def test_late_phases_are_learned_from_holds_of_mixed_lengths():
    holds_s = np.resize([2.5, 4.0, 6.0], 30)
    model = quick_fit(telling_late(1, 2.0, holds_s), "up,down", prior="none")
    assert modes(model, telling_late(2, 2.0), "up,down")["sure"].right_commands >= 0.85


def test_a_prior_from_long_holds_names_short_ones_that_have_little_data(tmp_path):
    people = [Person(prepare([telling_late(seed, 2.0)], "up,down")) for seed in (3, 4)]
    PRIOR_FILE.save(tmp_path / "prior.npz", fit_prior(people))
    model = quick_fit(telling_late(1, 2.0, hold_s=2.0, trials=10), "up,down", prior=tmp_path / "prior.npz")
    assert model.settings["classifier"] == "rhythms, with the prior"
    assert modes(model, telling_late(2, 2.0, hold_s=2.0), "up,down")["cued"].right_commands >= 0.9


def test_the_shipped_prior_serves_brisk_movements():
    assert quick_fit(simulate(16, 1, SIDES, 1.3), SIDES).settings["prior"].startswith("20 people")


def test_a_folds_shared_measurements_are_those_of_its_own_samples():
    session = only(simulate(12, 1, SIDES), "C3", "C4")

    def newest_sample(framing):
        return lambda block: block[-1].copy()

    for fold in splits(prepare([session], SIDES)):
        frames = Frames.of(fold.train, Framing.at(256), ["C4"])
        shared = frames.measure_once("newest", newest_sample).sample()
        assert np.array_equal(shared, frames.measure(newest_sample))
        assert len(shared) == len(frames.times_s)


def test_epochs_without_rest_make_a_model_for_cued_use_and_say_so(tmp_path):
    first, second = (as_epochs(only(cued_session(seed, 30), *FEW), tmp_path / f"day{seed}.npz") for seed in (1, 2))
    said = invoke("train", first, "--classes", "left,right", "-o", tmp_path / "model.npz")
    assert "Use cued mode (--cued)" in said
    assert "epochs without rest" in said
    assert "Check the electrodes" not in said
    assert "Movements detected" not in said
    assert json.loads(invoke("inspect", tmp_path / "model.npz", "--json"))["needs_cues"]
    events = json_lines(invoke("decode", tmp_path / "model.npz", second, "--cued"))
    assert [int(event["time"] // 4) for event in events] == list(range(30))
    truth = [marker.name for marker in read(second).markers]
    assert np.mean([event.get("label") == name for event, name in zip(events, truth, strict=True)]) >= 0.85
    assert "Add --cued" in finished("decode", tmp_path / "model.npz", second).stderr


def test_epochs_with_rest_before_the_movement_need_no_cues(tmp_path):
    epochs = read(as_epochs(only(cued_session(1, 20), *FEW), tmp_path / "long.npz", -3.0, 6.5))
    assert not quick_fit(epochs, SIDES).needs_cues


def test_the_level_of_another_day_is_learned_across_epochs(tmp_path):
    first, second = (only(cued_session(seed, 40), *FEW) for seed in (1, 2))
    lopsided = with_samples(second, second.samples() * np.repeat([1.5, 1], 3))
    model = quick_fit(read(as_epochs(first, tmp_path / "first.npz")), SIDES)
    said = commands(offline(model, read(as_epochs(lopsided, tmp_path / "second.npz")), cued=True))
    assert np.mean(np.array(said[-30:]) == [marker.name for marker in second.markers[-30:]]) >= 0.85


@pytest.mark.parametrize(
    ("sure", "fast", "cued", "verdict", "suited"),
    [
        ((0.9, 0.95), (0.6, 0.8), (0.95, 0.95), "good", "sure"),
        ((0.9, 0.95), (0.88, 0.93), (0.95, 0.95), "good", "fast"),
        ((0.4, 0.7), (0.3, 0.6), (0.8, 0.85), "good", "cued"),
        ((0.5, 0.7), (0.3, 0.6), (0.6, 0.7), "fair", "sure"),
    ],
)
def test_the_verdict_names_the_mode_that_suits(sure, fast, cued, verdict, suited):
    figures = {
        mode: ModeFigures(
            mode=mode, right_commands=right, command_precision=precision, rest_commands_per_min=0.0, command_delay_s=3.0
        )
        for mode, (right, precision) in {"sure": sure, "fast": fast, "cued": cued}.items()
    }
    found = grade_model(
        HeldOutFigures(Counts(trials=30, hits=25, false=3, seconds=270), Counts(seconds=60), figures, True, False)
    )
    assert (found.verdict, found.suited_mode) == (verdict, suited)
    assert suited in found.summary
    assert f"{100 * figures[suited].right_commands:.0f} % of movements" in found.summary


@pytest.mark.parametrize("subject", [3, 5, 8])
def test_the_rebound_names_the_hand_of_real_people_whose_movement_does_not(data, subject):
    *seen, unseen = (read(path) for path in physionet(data, subject, 3, 7, 11))
    model = fit(prepare(seen, FISTS), Options(prior="none"))
    found = modes(model, unseen, FISTS)
    assert found["sure"].right_commands > found["fast"].right_commands
    assert found["sure"].command_delay_s > 5


def test_a_later_day_of_real_epochs_gives_the_right_commands(data, tmp_path):
    days = [data / "days" / "B04" / f"day{day}.npz" for day in (1, 2, 4)]
    invoke("train", *days[:2], "--classes", "left,right", "-o", tmp_path / "model.npz")
    later = read(days[2])
    events = offline(load(tmp_path / "model.npz"), later, cued=True)
    assert np.mean([event.get("label") == cue.name for event, cue in zip(events, later.markers, strict=True)]) >= 0.85
