import mne
import mne_bids
import numpy as np
import pytest

from bci_stream import Marker, read
from bci_stream.recordings.recording import description_of
from tests.helpers import noise
from tests.writers import write_edf

NAMES = [f"E{number}" for number in range(1, 6)]
OWN = (Marker(2, "own"),)


@pytest.fixture
def path(tmp_path):
    return write_edf(tmp_path / "sub-1_task-a_eeg.edf", noise(20, 5), 250, NAMES, [(500, "own")])


def beside(path, kind, *rows):
    path.with_name(f"sub-1_task-a_{kind}.tsv").write_text("".join(row.replace(",", "\t") + "\n" for row in rows))


def test_channels_tsv_says_what_is_eeg(path):
    rows = ["E1,EEG,uV,good", "E2,EEG,uV,bad", "E3,EEG,uV,n/a", "E4,EMG,uV,good", "E5,MISC,n/a,good"]
    beside(path, "channels", "name,type,units,status", *rows)
    found = read(path)
    assert (found.channels, found.eeg_channels) == (tuple(NAMES), ("E1", "E3"))


def test_a_type_of_event_does_not_hide_its_values(path):
    beside(path, "events", "onset,duration,trial_type,value", "1,0,STATUS,left", "2,0,STATUS,right", "3,0,rest,7")
    assert [marker.name for marker in read(path).markers] == ["STATUS/left", "STATUS/right", "rest"]


def test_boundary_rows_are_breaks(path):
    rows = ["1,0,left,1", "6,0,EDGE boundary,n/a", "8,n/a,boundary,9", "9,0,STATUS,boundary"]
    beside(path, "events", "onset,duration,trial_type,value", *rows)
    assert (read(path).markers, read(path).breaks) == ((Marker(1, "left"),), (1500, 2000, 2250))


def test_events_without_the_optional_columns_do_not_stop_the_recording(path):
    beside(path, "events", "onset,duration,event_type", "1,0,left")
    assert read(path).markers == (Marker(1, "left"),)
    beside(path, "events", "onset,duration", "1,0")
    assert read(path).markers == OWN
    assert "names no events" in read(path).notes[0]


def test_a_bare_events_file_belongs_to_nobody(path):
    path.with_name("events.tsv").write_text("onset\tduration\ttrial_type\n1\t0\tstray\n")
    assert read(path).markers == OWN
    assert "sub-1_task-a_events.tsv" in read(path).notes[0]


@pytest.mark.filterwarnings("ignore")
def test_a_dataset_from_mne_bids_with_inherited_sidecars(tmp_path):
    names = [f"E{number}" for number in range(1, 33)]
    raw = mne.io.RawArray(noise(10, 32).T * 1e-6, mne.create_info(names, 250, "eeg"), verbose="error")
    raw.set_montage("GSN-HydroCel-32").set_channel_types({"E32": "emg"})
    raw.set_annotations(mne.Annotations([1, 5], 2, ["left", "right"]))
    raw.info["bads"] = ["E9"]
    place = mne_bids.BIDSPath(subject="1", task="a", run="1", datatype="eeg", root=tmp_path)
    path = mne_bids.write_raw_bids(raw, place, format="EDF", allow_preload=True, verbose="error").fpath
    (channels,) = path.parent.glob("*_channels.tsv")
    channels.rename(channels.with_name("sub-1_task-a_channels.tsv"))
    found = read(path)
    assert set(names) - set(found.eeg_channels) == {"E9", "E32"}
    assert found.markers == (Marker(1, "left", 2), Marker(5, "right", 2))
    sites = description_of(found).montage.sites
    assert (sites["E5"], sites["E6"]) == ("C3", "C4")
    np.testing.assert_allclose(found.samples(), noise(10, 32), atol=0.01)


@pytest.mark.parametrize(
    ("sidecar", "text"), [("channels", "label\ttype\nC3\tEEG"), ("electrodes", "name\tx\ty\tz\nC3\ta\t1\t1")]
)
def test_a_faulty_description_of_the_channels_does_not_stop_a_recording_from_opening(tmp_path, sidecar, text):
    path = write_edf(tmp_path / "a.edf", noise(4), 250, ["C3", "Cz", "C4"])
    (tmp_path / f"a_{sidecar}.tsv").write_text(text)
    assert read(path).notes[0].startswith(f"a_{sidecar}.tsv was not used.")
