import json
import re
from dataclasses import replace

import numpy as np
import pytest

from bci_stream.decoding.matching import Counts
from bci_stream.recordings.simulated import CLASSES as MOVEMENTS
from bci_stream.recordings.simulated import simulate
from bci_stream.study.evaluation import bits_per_minute, evaluate, evaluate_model
from bci_stream.training.options import Options
from bci_stream.training.train import prepare
from tests.helpers import CLASSES, FISTS, FIXTURES, invoke, only, physionet, quick_fit, save_fif, with_samples

RNG = np.random.default_rng(0)


def capped(seed, strength=1.5):
    """Three motor channels, two by the eyes and one at the edge."""
    recording = only(simulate(24, seed, strength=strength), "FC3", "C3", "C4")
    extra = np.random.default_rng(seed).normal(0, 8, (recording.length, 3))
    return with_samples(recording, np.hstack([recording.samples(), extra]), (*recording.channels, "Fp1", "Fp2", "T7"))


def confounded(kind):
    recording = capped(2, strength=0 if kind == "chance" else 1.5)
    samples, times = recording.samples().copy(), np.arange(512) / 256
    for at in (round(marker.time_s * 256) for marker in recording.markers if marker.name == "flexion"):
        if kind == "baseline":
            samples[at - 900 : at - 388, 2] += 10 * np.sin(2 * np.pi * 30 * times)
        elif kind == "gaze":
            samples[at : at + 512, 3:5] += np.outer(np.hanning(512), [60, -60])
        elif kind == "muscle":
            samples[at - 100 : at + 412, 5] += RNG.normal(0, 20, 512)
    if kind == "blocks":
        order = np.argsort([marker.name for marker in recording.markers], kind="stable")
        samples = samples.reshape(24, -1, 6)[order].reshape(-1, 6)
        moved = [
            replace(recording.markers[old], time_s=recording.markers[old].time_s + 11 * (new - old))
            for new, old in enumerate(order)
        ]
        recording = replace(recording, markers=tuple(moved))
    return with_samples(recording, samples)


@pytest.fixture(scope="module")
def trained():
    return quick_fit(capped(1))


@pytest.mark.parametrize("kind", [None, "baseline", "blocks", "gaze", "muscle", "chance"])
def test_each_confound_raises_its_own_warning_and_clean_data_none(trained, kind):
    warnings = evaluate_model(trained, prepare([confounded(kind)], CLASSES)).warnings
    assert [(warning.kind, warning.affects_model) for warning in warnings] == [
        (kind, kind not in ("gaze", "muscle"))
    ] * bool(kind)


def test_gaze_can_affect_a_slow_band_model():
    found = evaluate(prepare([confounded("gaze")], CLASSES), Options("slow", electrodes=["C3"]))
    assert [warning.affects_model for warning in found.warnings if warning.kind == "gaze"] == [True]


def test_scoring_a_model_on_its_own_training_data_is_called_out(trained):
    assert [warning.kind for warning in evaluate_model(trained, prepare([capped(1)], CLASSES)).warnings] == ["seen"]


def test_bits_a_minute():
    assert bits_per_minute(4, Counts(commands=6, right=6, seconds=60)) == 12
    assert bits_per_minute(2, Counts(commands=10, right=9, seconds=60)) == pytest.approx(5.31, abs=0.01)
    assert bits_per_minute(2, Counts(commands=10, right=4, seconds=60)) == 0


def test_the_report_is_self_contained_leads_with_the_verdict_and_keeps_names_as_text(tmp_path):
    path = save_fif(only(simulate(12, 1, strength=1.5), "FC3", "C3", "Cz", "C4", "CP4"), tmp_path / "a&b_raw.fif")
    classes = f"{MOVEMENTS[0]}=<script>$x^$,{MOVEMENTS[1]}=@down"
    outputs = ("--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv", "--json")
    summary = json.loads(invoke("evaluate", path, "--classes", classes, *outputs))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert np.trace(summary["confusion"]) / 12 == summary["accuracy"]
    assert summary["summary"] in re.search("<h1.*</h1>", page)[0]
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 7
    assert "<script>" not in page
    assert "a&amp;b_raw.fif" in page
    assert "from 5 channels (FC3, C3, Cz, C4, CP4) at 256 Hz" in page
    assert "'@down taken for" in (tmp_path / "r.csv").read_text("utf-8")


def test_unfiltered_physionet_runs_give_the_class_away_through_gaze(data):
    summary = json.loads(invoke("evaluate", *physionet(data, 1, 3, 7, 11), "--classes", FISTS, "--json"))
    assert {warning["kind"]: warning["affects_model"] for warning in summary["warnings"]}["gaze"] is False


def test_evaluate_and_its_report_show_the_modes_side_by_side(tmp_path):
    model, epochs = FIXTURES / "model-v2-auto.npz", FIXTURES / "epochs-v1.npz"
    said = invoke("evaluate", epochs, "--model", model, "--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv")
    modes = json.loads(invoke("evaluate", epochs, "--model", model, "--json"))["modes"]
    shares = [f"{100 * figures['right_commands']:.0f} %" for figures in modes]
    assert [figures["mode"] for figures in modes] == ["sure", "fast", "cued"]
    assert re.search(" +".join(["right command", *shares]), said)
    assert "".join(f"<td>{share}</td>" for share in shares) in (tmp_path / "r.html").read_text("utf-8")
    assert f"cued right_commands,{modes[2]['right_commands']}" in (tmp_path / "r.csv").read_text("utf-8")
