"""The real MOABB and its own loaders, on files in its cache."""

import csv
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from bci_stream import BciError, load, read
from bci_stream.cli import flags
from bci_stream.core.montage import MOTOR
from bci_stream.recordings.table import ReadOptions
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from tests import public_sets
from tests.helpers import ROOT, invoke, physionet, refusal
from tests.public_sets import ELBOW, EXTENSION, FLEXION, OFNER_EEG, REST, SUPINATION


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mne_data")
    public_sets.place_ofner(folder, 1, "execution", [FLEXION, FLEXION, EXTENSION, EXTENSION, SUPINATION, REST])
    public_sets.place_ofner(folder, 2, "imagination", [FLEXION], unit="uV")
    return folder


@pytest.fixture(autouse=True)
def cache(files, monkeypatch):
    public_sets.offline_cache(files, monkeypatch)
    return files


def runs_of(name, **options):
    return flags.read_all([Path(name)], ReadOptions(**options))


def test_ofners_runs_come_with_names_units_classes_and_missing_values():
    runs = runs_of("moabb:Ofner2017/1")
    assert [run.name for run in runs] == [f"moabb:Ofner2017/1/executed/{number}" for number in range(10)]
    first = runs[0]
    assert list(first.eeg_channels) == OFNER_EEG
    assert [(marker.time_s, marker.duration_s) for marker in first.markers] == [(at, 3) for at in range(4, 52, 8)]
    assert {marker.name for marker in first.markers} == {
        "right_elbow_flexion",
        "right_elbow_extension",
        "right_supination",
        "rest",
    }
    c3 = first.samples()[:, first.channels.index("C3")]
    assert np.flatnonzero(np.isnan(c3)).tolist() == list(range(len(c3) - 128, len(c3)))
    assert 5 < np.nanstd(c3) < 40
    assert "For the imagined ones, name moabb:Ofner2017/1/imagined." in first.notes[0]

    whole = read("moabb:ofner2017/1/0execution")
    assert whole.breaks == tuple(first.length * number for number in range(1, 10))
    assert whole.markers[6].time_s == first.duration_s + 4
    across = whole.samples(first.length - 200, first.length + 5)
    np.testing.assert_array_equal(across, np.vstack([first.samples()[-200:], runs[1].samples(0, 5)]))


def test_imagined_runs_are_asked_for_by_name_or_by_the_flag():
    """These files declare microvolts, so the loader scales them twice."""
    by_flag, by_name = runs_of("moabb:Ofner2017/2", imagined=True)[3], read("moabb:Ofner2017/2/imagined/3")
    np.testing.assert_array_equal(by_flag.samples(), by_name.samples())
    assert 5 < np.nanstd(by_name.samples()[:, by_name.channels.index("C3")]) < 40


def test_the_manuals_command_finds_a_class_that_shows_only_in_slow_potentials():
    assert f"evaluate moabb:Ofner2017/1 --classes {ELBOW}" in (ROOT / "docs" / "moabb.md").read_text("utf-8")
    summary = json.loads(invoke("evaluate", "moabb:Ofner2017/1", "--classes", ELBOW, "--json"))
    assert (summary["trials"], summary["settings"]["validation"]) == (40, "5 folds of whole runs")
    assert "slow potentials" in summary["settings"]["classifier"]
    assert summary["accuracy"] > 0.85
    assert summary["hit_rate"] > 0.8
    assert summary["false_per_min"] < 1  # the supinations alone would be 1.2 a minute


def test_rest_is_no_class_and_the_sensors_are_no_electrodes():
    runs = runs_of("moabb:Ofner2017/1")
    dataset = prepare(runs, flags.classes_or_all(None, runs))
    assert dataset.classes == ("right_elbow_flexion", "right_elbow_extension", "right_supination")
    assert (list(dataset.eeg), dataset.eye_channels) == (OFNER_EEG, ["eog-l", "eog-m", "eog-r"])

    elbow = prepare(runs, ELBOW)
    assert not elbow.needs_cues
    cut_s = sum(piece.duration_s for piece in dataset.pieces) - sum(piece.duration_s for piece in elbow.pieces)
    assert 10 * 5 <= cut_s <= 10 * 8
    assert "cut out: right_supination." in elbow.notes[-1]


def test_physionets_loader_and_the_prior_that_has_seen_its_people(data, cache, tmp_path):
    public_sets.place_physionet(cache, physionet(data, 1, 4, 8, 12))
    words = "train", "moabb:PhysionetMI/1", "--classes", "left_hand,right_hand", "--imagined", "-o", tmp_path / "m.npz"
    invoke(*words)
    model = load(tmp_path / "m.npz")
    assert (model.quality.trials, model.inputs, len(model.channels)) == (45, MOTOR, 64)
    assert any("fitted on these very recordings" in note for note in model.notes)


def test_the_prior_knows_its_recordings_by_their_motor_electrodes_too(data):
    """It had some runs only as a strip of 21 electrodes, and users download them with 64."""
    strip = read(data / "strip" / "S002" / "S002R05.edf")
    further = 20 * np.random.default_rng(0).standard_normal((strip.length, 2))
    samples = np.hstack([further, strip.samples()])
    wider = type(strip).from_array(samples, strip.rate, ("O1", "O2", *strip.channels), strip.markers)
    model = fit(prepare([wider], "T1=both,T2=feet"), Options())
    assert any("fitted on these very recordings" in note for note in model.notes)


def test_compare_takes_the_fake_sets_own_classes_and_says_that_it_is_simulated():
    found = json.loads(invoke("compare", "moabb:FakeDataset/1/0/0", "--methods", "auto", "--json"))
    assert (found["trials"], found["chance"], found["simulated"]) == (60, 1 / 3, True)
    assert "gives all its sessions: 0, 1." in read("moabb:FakeDataset/1").notes[0]
    assert len(flags.by_person([Path(f"moabb:FakeDataset/{own}") for own in ("1/0", "1/1", "2")])) == 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("moabb:Ofner2017/3", "there is no connection"),
        ("moabb:Ofner2071/1", "Did you mean Ofner2017"),
        ("moabb:Ofner2017/16", "from 1 to 15"),
        ("moabb:Ofner2017", "not moabb:DATASET/SUBJECT"),
        ("moabb:FakeDataset/1/7", "Choose from 0, 1."),
        ("moabb:BNCI2014_008/1", "no movements"),
    ],
)
def test_what_cannot_be_loaded_gets_one_message(name, words):
    assert words in refusal("inspect", name)


def test_a_data_folder_that_cannot_be_made_is_named(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "a file" / "data"))
    assert "set MNE_DATA" in refusal("inspect", "moabb:Ofner2017/1")


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "moabb.datasets.utils", None)
    assert "pip install" in refusal("replay", "moabb:Ofner2017/1")


def test_a_file_does_not_say_its_classes(tmp_path):
    assert "--classes" in refusal("train", ROOT / "tests" / "fixtures" / "epochs-v1.npz", "-o", tmp_path / "m.npz")


def test_the_benchmark_writes_a_table_and_a_plot_and_leaves_out_the_priors_people(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")  # or MOABB asks its mirror for most of a minute
    monkeypatch.syspath_prepend(ROOT / "tools")
    tool = runpy.run_path(str(ROOT / "tools" / "benchmark_moabb.py"))
    elbow = "right_elbow_flexion", "right_elbow_extension"
    words = "Ofner2017", "--subjects", "1", "--classes", *elbow, "--band", "0.3", "32", "-o", str(tmp_path)
    monkeypatch.setattr(sys, "argv", ["benchmark_moabb.py", *words])
    tool["main"]()
    with (tmp_path / "Ofner2017.csv").open(encoding="utf-8") as table:
        (row,) = csv.DictReader(table)
    assert list(row) == ["subject", "session", "bci-stream", "CSP + LDA", "Tangent space + LR"]
    assert float(row["bci-stream"]) > 0.9
    assert (tmp_path / "Ofner2017.png").read_bytes().startswith(b"\x89PNG")

    from moabb.datasets import PhysionetMI

    assert tool["unseen_subjects"](PhysionetMI(), [17, 18, 54]) == [18]
    assert "fitted on them: 17, 54." in capsys.readouterr().out
    with pytest.raises(BciError, match="seen all"):
        tool["unseen_subjects"](PhysionetMI(), [1])
