import tracemalloc

import mne
import numpy as np
import pytest

from bci_stream import BciError, Marker, Recording, decode, read
from bci_stream.recordings.emg import mark_onsets
from bci_stream.recordings.recording import marker_counts
from tests.helpers import as_raw, noise, save_fif, with_samples


@pytest.mark.parametrize(
    ("name", "rate", "samples", "eeg", "step_uv", "markers"),
    [
        ("biosemi.bdf", 256, 15360, 16, 2.6, {"254": 40}),
        ("brainflow_ganglion.txt", 200, 15972, 4, 17, {}),
        ("clock_resets.xdf", 100, 27815, 8, 0.4, {"Blah": 25}),
        ("eeglab_data.set", 128, 30504, 30, 9.8, {"rt": 74, "square": 80}),
        ("eeglab_data.fdt", 128, 30504, 30, 9.8, {"rt": 74}),
        ("empty_streams.xdf", 1, 10, 0, 0, {}),
        ("graz_left_right.gdf", 256, 97419, 4, 1.5, {"769": 20, "770": 20}),
        ("labrecorder_usbamp.xdf", 256, 34320, 16, 6, {"Trial Started": 10, "switch,3,2,2": 20}),
        ("minimal.xdf", 10, 9, 3, 64, {"Hello": 2}),
        ("muse.xdf", 256, 2820, 4, 9.5, {}),
        ("muse_lsl.csv", 256, 30732, 4, 10, {"1": 143, "2": 53}),
        ("openbci_gui_v6.txt", 250, 22490, 8, 380, {}),
        ("stim_channel.bdf", 500, 5000, 3, 168, {"1": 7, "2": 1, "4": 1}),
        ("test_NO.vhdr", 5000, 2238, 63, 43, {}),
    ],
)
def test_real_files(data, name, rate, samples, eeg, step_uv, markers):
    recording = read(data / "formats" / name)
    assert (recording.rate, recording.length, len(recording.eeg_channels)) == (rate, samples, eeg)
    assert markers.items() <= marker_counts([recording]).items()
    assert step_uv / 3 <= np.median(np.diff(recording.samples(), axis=0).std(axis=0)) <= step_uv * 3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif", "a_raw.fif.gz"])
def test_what_mne_writes_comes_back(recording, tmp_path, name):
    raw = as_raw(recording)
    (raw.save if "fif" in name else raw.export)(tmp_path / name, verbose="error")
    found = read(tmp_path / name)
    np.testing.assert_allclose(found.samples(), recording.samples(), atol=0.02)
    assert [m.time_s for m in found.markers] == pytest.approx([m.time_s for m in recording.markers], abs=0.005)


def test_a_cropped_fif_keeps_its_markers_in_place(recording, tmp_path):
    as_raw(recording).crop(10).save(tmp_path / "a_raw.fif", verbose="error")
    assert read(tmp_path / "a_raw.fif").markers[0].time_s == pytest.approx(recording.markers[1].time_s - 10, abs=1e-3)


def test_mne_epochs_are_laid_end_to_end(recording, tmp_path):
    mne.Epochs(as_raw(recording), tmin=-4, tmax=4, baseline=None, verbose="error").save(
        tmp_path / "a-epo.fif", verbose="error"
    )
    found = read(tmp_path / "a-epo.fif")
    assert found.breaks == (2049, 4098, 6147)
    assert [(m.time_s, m.name) for m in found.markers] == [
        (i * 2049 / 256 + 4, m.name) for i, m in enumerate(recording.markers)
    ]


def test_the_documented_npz_opens(tmp_path):
    arrays = {"data": noise(6).reshape(2, 750, 3), "rate": 250, "channels": ["C3", "Cz", "C4"], "labels": ["a", "b"]}
    np.savez(tmp_path / "e.npz", **arrays)
    assert any("give --cue-at" in note for note in read(tmp_path / "e.npz").notes)
    np.savez(tmp_path / "e.npz", data=arrays["data"], onset_s=1.0)
    with pytest.raises(BciError, match="lacks the arrays rate, channels, labels"):
        read(tmp_path / "e.npz")
    np.savez(tmp_path / "e.npz", **arrays, onset_s=1.0)
    assert read(tmp_path / "e.npz").markers == (Marker(1, "a"), Marker(4, "b"))


def test_bids_events_replace_the_files_own(recording, tmp_path):
    path = save_fif(recording, tmp_path / "sub-1_task-x_eeg.fif")
    (tmp_path / "sub-1_task-x_events.tsv").write_text("onset\tduration\ttrial_type\n1.5\tn/a\tleft\n9.25\t4\tright\n")
    assert read(path).markers == (Marker(1.5, "left"), Marker(9.25, "right", 4))


@pytest.mark.parametrize(
    "suffix",
    [
        ".edf",
        ".bdf",
        ".gdf",
        ".vhdr",
        ".set",
        ".fif",
        ".xdf",
        ".npz",
        ".csv",
        ".doc",
        ".cnt",
        ".mff",
        ".eeg",
        ".dat",
        ".easy",
    ],
)
@pytest.mark.parametrize("content", [b"", b"not a recording \xff\x00" * 100])
def test_garbage_gets_one_line_that_names_the_file(tmp_path, suffix, content):
    (tmp_path / f"junk{suffix}").write_bytes(content)
    with pytest.raises(BciError, match=r"^[^\n]*junk[^\n]*$"):
        read(tmp_path / f"junk{suffix}")


def test_limits(tmp_path):
    (tmp_path / "wide.edf").write_bytes(b" " * 252 + b"9999")
    with pytest.raises(BciError, match="limit is 512"):
        read(tmp_path / "wide.edf")
    with pytest.raises(BciError, match="limit is 20000 Hz"):
        Recording.from_array(noise(1), 48_000, "abc")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".edf", ".vhdr", "_raw.fif"])
def test_decoding_needs_no_more_memory_for_a_longer_file(model, recording, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("bci_stream.recordings.recording.BLOCK_VALUES", 2**16)
    peaks = []
    for copies in (1, 6):
        raw = as_raw(with_samples(recording, np.tile(recording.samples(), (copies, 1))))
        (raw.save if "fif" in suffix else raw.export)(tmp_path / f"x{copies}{suffix}", verbose="error")
        opened = read(tmp_path / f"x{copies}{suffix}")
        tracemalloc.start()
        assert sum(1 for _ in decode(model, opened)) >= 4 * copies
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_emg_onsets_take_the_class_of_the_marker_before():
    samples = noise(40, 2)
    for onset in (5, 15, 27):
        samples[onset * 250 : onset * 250 + 120, 1] *= 20
    recording = Recording.from_array(samples, 250, ["C3", "arm"], [Marker(1, "up"), Marker(20, "down")])
    marked = mark_onsets(recording, "arm", {"up": "up", "down": "down"})
    assert [(m.time_s, m.name) for m in marked.markers] == [
        (pytest.approx(t, abs=0.05), n) for t, n in ((5, "up"), (15, "up"), (27, "down"))
    ]
    assert marked.eeg_channels == ("C3",)
    with pytest.raises(BciError, match="no muscle bursts"):
        mark_onsets(recording, "C3", {"up": "up"})
