"""Files written by released versions must open for ever. Add fixtures for new versions; never replace these."""

import json
import shutil

import pytest

from bci_stream import load, read
from bci_stream.dashboard.settings import Settings
from bci_stream.training.default.prior import Prior
from tests.helpers import FIXTURES, offline, quick_fit

EXPECTED = json.loads((FIXTURES / "events-v1.json").read_text())


def same_events(found, expected):
    return expected and found == [pytest.approx(event, abs=2e-4) for event in expected]


@pytest.mark.parametrize("name", ["model-v1-auto.npz", "model-v1-paper.npz"])
def test_version_1_models_give_the_events_that_they_gave(name):
    model = load(FIXTURES / name)
    assert model.classes == ("extension", "flexion")
    assert model.quality.trials == 12
    assert same_events(offline(model, read(FIXTURES / "epochs-v1.npz")), EXPECTED[name])


def test_a_version_1_recording_keeps_its_markers_gap_and_threshold_change():
    recording = read(FIXTURES / "recording-v1.xdf")
    assert recording.channels == ("FC3", "C3", "C4")
    assert recording.simulated
    assert len(recording.breaks) == 1
    assert len(recording.markers) == 4
    assert same_events(offline(load(FIXTURES / "model-v1-auto.npz"), recording), EXPECTED["recording-v1.xdf"])


def test_a_version_1_prior_is_used():
    assert Prior.load(FIXTURES / "prior-v1.npz").people == 2
    assert "prior" in quick_fit(read(FIXTURES / "epochs-v1.npz"), prior=FIXTURES / "prior-v1.npz").settings


def test_version_1_settings_open_whole(home):
    home.mkdir()
    shutil.copy(FIXTURES / "settings-v1.json", home / "settings.json")
    stored = json.loads((FIXTURES / "settings-v1.json").read_text())
    assert {name: getattr(Settings.load(), name, 1) for name in stored} == stored
