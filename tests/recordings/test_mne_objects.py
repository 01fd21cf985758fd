import mne
import numpy as np
import pytest

from bci_stream import BciError, Marker, Recording, read
from bci_stream.recordings.recording import description_of
from tests.helpers import noise


@pytest.fixture
def raw():
    """A cap whose names say nothing, cropped as users do, with a trigger, an eye channel and a bad electrode."""
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info([*montage.ch_names, "eye", "STI 014"], 250, [*["eeg"] * 32, "eog", "stim"])
    values = noise(30, 34).T * 1e-6
    values[-1] = 0
    values[-1, 5000:5010] = 7
    raw = mne.io.RawArray(values, info, first_samp=1000, verbose="error").set_montage(montage)
    raw.set_annotations(mne.Annotations([6, 12, 16], [2, 3, 0], ["left", "right <&>", "EDGE boundary"]))
    raw.rename_channels({name: f"Ch{number}" for number, name in enumerate(montage.ch_names)})
    raw.info["bads"] = ["Ch3"]
    return raw.crop(2)


def test_a_raw_is_described_as_its_file_would_be(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording, stored = Recording.from_mne(raw), read(tmp_path / "a_raw.fif")
    assert recording.markers == (Marker(4, "left", 2), Marker(10, "right <&>", 3), Marker(18, "7"))
    assert (recording.breaks, len(recording.channels), len(recording.eeg_channels)) == ((3500,), 33, 31)
    assert description_of(recording).to_json() == description_of(stored).to_json()
    assert description_of(recording).montage.sites["Ch7"] == "C3"
    np.testing.assert_allclose(recording.samples(), 1e6 * raw.get_data()[:33].T, rtol=1e-6)


def test_changing_the_raw_afterwards_does_not_change_the_recording(raw):
    recording = Recording.from_mne(raw)
    before = recording.samples()
    raw.pick(["Ch0"]).apply_function(lambda values: 0 * values)
    np.testing.assert_array_equal(recording.samples(), before)


def test_a_raw_comes_back_whole(raw):
    recording = Recording.from_mne(raw)
    back = recording.to_mne()
    assert (back.get_channel_types(), back.info["bads"]) == (raw.get_channel_types()[:33], ["Ch3"])
    np.testing.assert_allclose(back.get_data(), raw.get_data()[:33], rtol=1e-6)
    np.testing.assert_allclose(back.info["chs"][7]["loc"][:3], raw.info["chs"][7]["loc"][:3])
    again = Recording.from_mne(back)
    assert (again.markers, again.breaks) == (recording.markers, recording.breaks)


def test_epochs_come_back_as_epochs_without_those_that_were_dropped(raw):
    events = np.array([[2000, 0, 5], [3000, 0, 9], [4000, 0, 5], [8400, 0, 9]])
    epochs = mne.Epochs(raw, events, {"left": 5, "right": 9}, -0.5, 2, baseline=None, verbose="error")
    recording = Recording.from_mne(epochs)
    assert len(epochs.events) == 4  # the last reaches beyond the end, and is dropped from the copy alone
    assert [marker.name for marker in recording.markers] == ["left", "right", "left"]
    back = recording.to_mne()
    assert (back.tmin, len(back["left"])) == (epochs.tmin, 2)
    np.testing.assert_allclose(back.get_data(), epochs.get_data(verbose="error")[:, :33], rtol=1e-6)


def test_standard_names_get_their_positions_and_simulated_eeg_stays_so(recording):
    raw = recording.to_mne()
    assert raw.info["chs"][raw.ch_names.index("C3")]["loc"][0] < -0.05
    assert Recording.from_mne(raw).simulated
    assert not Recording.from_array(noise(2), 250, ["a", "b", "c"]).to_mne().annotations


def test_anything_else_is_refused():
    with pytest.raises(BciError, match="from_array"):
        Recording.from_mne(noise(2))
