"""Files written by released versions must open for ever. Add fixtures for new versions; never replace these."""

import json
import shutil

import pytest

from bci_stream import adapt, load, read, train
from bci_stream.dashboard.state.settings import Settings
from bci_stream.decoding.trained import MODEL_FILE
from bci_stream.participants.participant import Participant, open_participant
from bci_stream.participants.scores import scores_in
from bci_stream.sources.own_profiles import own_profiles
from bci_stream.training.default.prior.file import PRIOR_FILE, load_prior
from tests.helpers import CLASSES, FIXTURES, ROOT, decisions, offline, only, quick_fit, refusal, resting

EXPECTED = json.loads((FIXTURES / "events-v1.json").read_text())


def same_events(found, expected):
    return expected and found == [pytest.approx(event, abs=2e-4) for event in expected]


@pytest.mark.parametrize("stored", [MODEL_FILE, PRIOR_FILE], ids=lambda stored: stored.kind)
def test_every_version_has_a_fixture_and_the_manual_names_the_newest(stored):
    assert [version for version in stored.versions if not list(FIXTURES.glob(f"{stored.kind}-v{version}*.npz"))] == []
    manual = (ROOT / "docs" / "formats.md").read_text("utf-8")
    assert f"| {stored.kind.capitalize()}s | {max(stored.versions)} |" in manual


@pytest.mark.parametrize("name", ["model-v1-auto.npz", "model-v1-paper.npz"])
def test_version_1_models_give_the_events_that_they_gave(name):
    model = load(FIXTURES / name)
    assert model.classes == ("extension", "flexion")
    assert model.quality.trials == 12
    assert same_events(offline(model, read(FIXTURES / "epochs-v1.npz")), EXPECTED[name])


@pytest.mark.parametrize("name", ["model-v1-auto.npz", "model-v1-paper.npz"])
def test_version_1_models_know_only_the_fast_pace_even_when_saved_again(name, tmp_path):
    load(FIXTURES / name).save(tmp_path / name)
    model, epochs = load(tmp_path / name), read(FIXTURES / "epochs-v1.npz")
    assert model.paces == ("fast",)
    assert model.quality == load(FIXTURES / name).quality
    assert same_events(offline(model, epochs, pace="fast"), EXPECTED[name])
    assert len(offline(model, epochs, cued=True)) == len(epochs.markers)
    assert "only the fast pace" in refusal("decode", FIXTURES / name, FIXTURES / "epochs-v1.npz", "--pace", "sure")


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("version", [version for version in MODEL_FILE.versions if version > 1])
def test_later_models_give_the_events_that_they_gave(version, method):
    name = f"model-v{version}-{method}.npz"
    model, epochs = load(FIXTURES / name), read(FIXTURES / "epochs-v1.npz")
    expected = json.loads((FIXTURES / f"events-v{version}.json").read_text())[name]
    assert [figures.mode for figures in model.quality.modes] == ["sure", "fast", "cued"]
    assert same_events(offline(model, epochs), expected["sure"])
    assert same_events(offline(model, epochs, pace="fast"), expected["fast"])
    assert same_events(offline(model, epochs, cued=True), expected["cued"])


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("version", [2, 3])
def test_older_models_give_no_release_even_when_saved_again(version, method, tmp_path):
    name, epochs = f"model-v{version}-{method}.npz", read(FIXTURES / "epochs-v1.npz")
    load(FIXTURES / name).save(tmp_path / name)
    expected = json.loads((FIXTURES / f"events-v{version}.json").read_text())[name]["sure"]
    assert same_events(offline(load(tmp_path / name), epochs), expected)


def test_a_migrated_memory_is_not_migrated_again(tmp_path):
    old = load(FIXTURES / "model-v3-auto.npz")
    old.save(tmp_path / "again.npz")
    assert (
        load(tmp_path / "again.npz").statistics.per_stage[0].phases.means == old.statistics.per_stage[0].phases.means
    ).all()


@pytest.mark.parametrize("version", [3, 4, 5])
def test_a_model_still_learns_and_a_prior_still_starts(version):
    epochs = read(FIXTURES / "epochs-v1.npz")
    learned = adapt(load(FIXTURES / f"model-v{version}-auto.npz"), [epochs])
    assert learned.statistics.trials == 24 + len(epochs.markers)
    assert "release" in [event["event"] for event in offline(learned, epochs)]
    start = train([], CLASSES, rest=[only(resting(1), *epochs.channels)], prior=FIXTURES / f"prior-v{version}.npz")
    assert start.inputs == epochs.channels


def test_a_version_1_recording_keeps_its_markers_gap_and_threshold_change():
    recording = read(FIXTURES / "recording-v1.xdf")
    assert recording.channels == ("FC3", "C3", "C4")
    assert recording.simulated
    assert len(recording.breaks) == 1
    assert len(recording.markers) == 4
    assert same_events(offline(load(FIXTURES / "model-v1-auto.npz"), recording), EXPECTED["recording-v1.xdf"])


def test_a_version_2_recording_gives_its_live_markers_and_events():
    recording, live = read(FIXTURES / "recording-v2.xdf"), json.loads((FIXTURES / "recording-v2.json").read_text())
    markers = [(entry["time"], entry["name"], 1.5) for entry in live if entry["event"] == "marker"]
    assert [(round(m.time_s, 4), m.name, m.duration_s) for m in recording.markers] == markers
    assert (len(markers), len(recording.breaks), recording.simulated) == (4, 1, True)
    assert same_events(offline(load(FIXTURES / "model-v2-auto.npz"), recording), decisions(live))


def test_a_version_1_device_profile_applies_whole(home):
    plain = read(FIXTURES / "epochs-v1.npz")
    (home / "devices").mkdir(parents=True)
    shutil.copy(FIXTURES / "device-v1.toml", home / "devices")
    found = read(FIXTURES / "epochs-v1.npz")
    assert (found.channels, found.eeg_channels) == (("EMG arm", "C3", "C4"), ("C3",))
    assert found.samples(0, 9) == pytest.approx(plain.samples(0, 9) * [10_000, 1, 1])  # it stores tenths of a microvolt


def test_a_version_2_device_profile_keeps_the_accepted_rate(home):
    (home / "devices").mkdir(parents=True)
    shutil.copy(FIXTURES / "device-v2.toml", home / "devices")
    (profile,) = own_profiles()
    assert (profile.source, profile.declared_rate, profile.rate, len(profile.columns)) == ("Amp", 256, 200, 2)


@pytest.mark.parametrize("name", ["prior-v1.npz", "prior-v2.npz", "prior-v3.npz", "prior-v4.npz", "prior-v5.npz"])
def test_priors_of_every_version_are_used(name):
    assert load_prior(FIXTURES / name).people == 2
    assert "prior" in quick_fit(read(FIXTURES / "epochs-v1.npz"), prior=FIXTURES / name).settings


def test_a_version_1_participant_and_score_open_whole():
    person = open_participant(FIXTURES, "participant-v1")
    assert person == Participant(person.folder, ("left", "right"), "model-20261219-101500.npz", True, "Amp", "openbci")
    (score,), problems = scores_in(person.folder)
    assert (str(score), problems) == ("1 of 3 right, 1 wrong, 1 undecided (simulated)", [])
    assert (score.finished.timestamp(), score.model, score.pace) == (1_797_675_600, person.model, "sure")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_settings_of_every_version_open_whole(home, version):
    home.mkdir()
    shutil.copy(FIXTURES / f"settings-v{version}.json", home / "settings.json")
    stored = json.loads((FIXTURES / f"settings-v{version}.json").read_text())
    assert {name: getattr(Settings.load(), name, version) for name in stored} == stored
