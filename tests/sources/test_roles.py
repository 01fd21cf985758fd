"""What each column is, and which evidence wins."""

import json

import mne
import numpy as np
import pytest

from bci_stream import BciError, read
from bci_stream.recordings.recording import description_of
from tests.helpers import invoke, noise, refusal
from tests.writers import XdfStream, pulses, write_edf, write_text, write_xdf

RATE, LENGTH = 250, 5000
COUNT = np.arange(LENGTH)


def eeg(channels):
    return noise(LENGTH / RATE, channels).round(3)


def roles(recording):
    return [(channel.role, channel.role_from) for channel in description_of(recording).channels]


def streamed(tmp_path, columns, name="Amp", flags=None, **header):
    path = write_xdf(tmp_path / "a.xdf", XdfStream(name, "EEG", RATE, np.column_stack(columns), **header))
    return read(path, **flags or {})


def test_without_labels_the_signal_tells_what_is_no_electrode(tmp_path):
    motion = noise(20, 6, seed=1) * [1e-3, 1e-3, 1e-3, 0.05, 0.05, 0.05]
    codes = pulses(LENGTH, [(3000, 1), (4000, 2)])
    found = streamed(tmp_path, [eeg(4) + 2e5, motion, np.full(LENGTH, 86.7), COUNT % 256, codes, eeg(1) * 1e4])
    assert found.eeg_channels == ("ch1", "ch2", "ch3", "ch4")
    assert [role for role, _ in roles(found)[4:]] == [*["aux"] * 7, "other", "trigger", "aux"]
    assert [(marker.time_s, marker.name) for marker in found.markers] == [(12, "1"), (16, "2")]
    (note,) = [note for note in found.notes if "Not decoded" in note]
    assert all(reason in note for reason in ("scaled unlike", "mostly constant", "it counts"))


def test_a_named_electrode_stays_one_however_it_looks(tmp_path):
    found = streamed(tmp_path, [eeg(2), np.zeros(LENGTH), eeg(1) * 500], labels=("C3", "C4", "Cz", "Pz"))
    assert found.eeg_channels == ("C3", "C4", "Cz", "Pz")


def test_a_type_that_every_column_has_says_nothing(tmp_path):
    found = streamed(tmp_path, [eeg(4), COUNT], labels=("C3", "C4", "EMG1", "GyroX", "Counter"), types="EEG")
    assert roles(found) == [(role, "name") for role in ("eeg", "eeg", "emg", "other", "other")]


def test_types_that_differ_beat_names_and_the_user_beats_both(tmp_path):
    header = {"labels": ("C3", "C4", "AUX1"), "types": ("EEG", "EMG", "EEG")}
    found = streamed(tmp_path, [eeg(3)], **header)
    assert found.eeg_channels == ("C3", "AUX1")
    assert any("declares AUX1 as EEG" in note for note in found.notes)
    told = streamed(tmp_path, [eeg(3)], flags={"channels": ["EOG", "C4", "Cz"]}, **header)
    assert roles(told) == [("eog", "user"), ("eeg", "user"), ("eeg", "user")]


def test_a_declared_unit_beats_the_devices_and_the_users_beats_both(tmp_path):
    for unit, flags, factor in (
        ("", {}, 1e-3),
        ("uV", {}, 1),
        ("uV", {"unit": "0.5"}, 0.5),
        ("", {"device": "none"}, 1),
    ):
        found = streamed(tmp_path, [eeg(2) * 100], "NIC-EEG", flags, labels=("C3", "C4"), unit=unit)
        np.testing.assert_allclose(found.samples(), eeg(2) * 100 * factor, rtol=1e-6)


def test_clinical_inputs_are_not_eeg(tmp_path):
    names = ["EEG C3-REF", "EEG C4-REF", "EEG Cz-REF", "SaO2", "POL DC01", "Fp1-F7", "Thorax", "Oxy"]
    found = read(write_edf(tmp_path / "a.edf", eeg(8), RATE, names, units=[*["uV"] * 7, "%"]))
    assert found.eeg_channels == tuple(names[:3])
    assert all(name in " ".join(found.notes) for name in names[3:])


def test_a_montage_that_is_all_bipolar_is_the_eeg(tmp_path):
    assert read(write_edf(tmp_path / "a.edf", eeg(2), RATE, ["F3-C3", "C3-P3"])).eeg_channels == ("F3-C3", "C3-P3")


def test_labels_may_stand_under_name(tmp_path):
    assert streamed(tmp_path, [eeg(3)], labels=("C3", "Cz", "C4"), tag="name").eeg_channels == ("C3", "Cz", "C4")


def test_bad_channels_are_kept_but_are_no_eeg(tmp_path):
    raw = mne.io.RawArray(eeg(3).T * 1e-6, mne.create_info(["C3", "Cz", "C4"], RATE, "eeg"), verbose="error")
    raw.info["bads"] = ["Cz"]
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    found = read(tmp_path / "a_raw.fif")
    assert (found.channels, found.eeg_channels) == (("C3", "Cz", "C4"), ("C3", "C4"))
    assert "Cz (marked bad)" in found.notes[0]


@pytest.mark.parametrize(("unit", "factor"), [(None, 1), ("uV", 1), ("0.5", 0.5), ("V", 1)])
def test_the_unit_flag_is_about_the_numbers_that_an_edf_stores(tmp_path, unit, factor):
    found = read(write_edf(tmp_path / "a.edf", eeg(2), RATE, ["C3", "C4"]), unit=unit)
    np.testing.assert_allclose(found.samples(), eeg(2) * factor, atol=0.07)
    assert bool(found.notes) == (unit == "V")


def test_inspect_says_how_each_thing_is_known(tmp_path):
    columns = [1.7e9 + COUNT / RATE, eeg(2), np.zeros(LENGTH), pulses(LENGTH, [(500, 3)])]
    path = write_text(tmp_path / "a.csv", columns, ["time", "C3 (mV)", "EOG", "ch7", "marker"])
    described = json.loads(invoke("inspect", path, "--json"))["description"]
    assert (described["rate_from"], described["marker_sources"]) == ("signal", {"marker": "name"})
    assert [(own["role"], own["role_from"], own["unit"], own["unit_from"]) for own in described["columns"][1:4]] == [
        ("eeg", "name", "mV", "source"),
        ("eog", "name", "µV", "assumed"),
        ("aux", "signal", "µV", "assumed"),
    ]
    assert "aux (signal)" in invoke("inspect", path)


def test_a_saved_profile_applies_to_its_source_and_to_others_by_name(tmp_path):
    paths = [write_text(tmp_path / name, [COUNT / RATE + 0.5, eeg(3) * 1000]) for name in ("a.csv", "b.csv")]
    invoke("inspect", paths[0], "--channels", "C3,C4,EMG", "--unit", "nV", "--save-device", 'Lab "2" <é>/..')
    for found in (read(paths[0]), read(paths[1], device='lab "2" <é>/..')):
        assert (found.channels, found.eeg_channels) == (("C3", "C4", "EMG"), ("C3", "C4"))
        np.testing.assert_allclose(found.samples(), eeg(3), atol=1e-4)
    assert "your profile" in " ".join(read(paths[0]).notes)
    assert read(paths[1]).channels == read(paths[0], device="none").channels == ("ch2", "ch3", "ch4")
    with pytest.raises(BciError, match=r"describes 4 columns, but c\.csv has 3"):
        read(write_text(tmp_path / "c.csv", [eeg(3)]), rate=RATE, device='Lab "2" <é>/..')


def test_a_profile_written_by_hand_recognizes_its_device(tmp_path, home):
    (home / "devices").mkdir(parents=True)
    (home / "devices" / "ours.toml").write_text("stream = 'Homemade.*'\nunit = 'mV'\nlayouts = ['C3, C4, EMG']")
    found = streamed(tmp_path, [eeg(3) / 1000], "Homemade 7")
    assert (found.eeg_channels, description_of(found).device) == (("C3", "C4"), "ours")
    np.testing.assert_allclose(found.samples(), eeg(3), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("stream = '('", "no regular expression"),
        ("colour = 1", "colour is unknown"),
        ("unit = 'furlong'", "furlong is unknown"),
        ("layouts = 3", "wrong type"),
        ("columns = [{label = 'a'}]", "needs a label"),
        ("version = 3", "newer"),
        ("= =", "Correct or remove"),
    ],
)
def test_a_broken_profile_is_named(tmp_path, home, content, cause):
    (home / "devices").mkdir(parents=True)
    (home / "devices" / "ours.toml").write_text(content)
    message = refusal("inspect", write_edf(tmp_path / "a.edf", eeg(1), RATE, ["C3"]))
    assert "ours.toml" in message
    assert cause in message


def test_an_unknown_or_unfitting_device_is_refused(tmp_path):
    path = write_text(tmp_path / "a.csv", [eeg(3)])
    assert "openbci, brainflow" in refusal("inspect", path, "--rate", RATE, "--device", "toaster")
    assert "toaster" in refusal("check", "--device", "toaster")
    assert "fit no layout" in refusal("inspect", path, "--rate", RATE, "--device", "neuroelectrics")
    assert "cannot be called" in refusal("inspect", path, "--rate", RATE, "--save-device", "Emotiv")
