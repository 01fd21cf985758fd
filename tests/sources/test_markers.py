"""One marker for each trigger, whatever carries it."""

import mne
import numpy as np
import pytest
import scipy.io

from bci_stream import decode, read
from bci_stream.sources.description import Channel
from bci_stream.sources.marker_rows import MarkerRows
from bci_stream.sources.triggers import TriggerChannel
from bci_stream.training.train import prepare
from tests.helpers import cued_session, noise
from tests.writers import XdfStream, marker_stream, pulses, write_edf, write_text, write_xdf

RATE, LENGTH = 250, 7500
EVENTS = [(1000, 2), (2100, 1), (3200, 1), (4300, 2), (5400, 1)]
EXPECTED = [(sample, str(code)) for sample, code in EVENTS]
EEG, NAMES = noise(30).round(2), ("C3", "Cz", "C4")
TIME = np.arange(LENGTH) / RATE


def found(path, **flags):
    recording = read(path, **flags)
    return [(round(marker.time_s * recording.rate), marker.name) for marker in recording.markers]


def beside_eeg(tmp_path, *streams):
    return write_xdf(tmp_path / "a.xdf", XdfStream("Amp", "EEG", RATE, EEG, NAMES), *streams)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([-1, -1, 1, 1, -1, 1, 2, -1], [(2, "1"), (5, "1"), (6, "2")]),
        ([255, 255, 3, 3, 255, 255, 3, 255], [(2, "3"), (6, "3")]),
        ([4, 4, 0, 0, 4, np.nan, 0, 0], [(4, "4")]),
        ([0x900000, 0x910000, 0x900002, 0x980002, 0x900000], [(2, "2")]),
        ([-8192000, -8191999, -8192000], [(1, "1")]),
        ([0xFF00, 0xFF07, 0xFF00, 0xFF07], [(1, "7"), (3, "7")]),
        ([0.003, 0.99998, 0.003, 2.0001], [(1, "1"), (3, "2")]),
        ([7, 7, 3, 7, 7], [(2, "3")]),
        ([1, *[2] * 12, 1, 1], [(1, "2"), (13, "1")]),
    ],
)
def test_a_trigger_channel_gives_one_marker_a_pulse_however_it_is_chunked(values, expected):
    values = np.array(values, float)
    for cut in range(1, len(values)):
        channel = TriggerChannel(Channel(name="Markers", name_from="source", role="trigger", role_from="name"), 10)
        assert channel.push(values[:cut]) + [(cut + at, name) for at, name in channel.push(values[cut:])] == expected


def test_a_trigger_on_both_a_channel_and_a_stream_counts_once(tmp_path):
    channel = pulses(LENGTH, [*EVENTS, *((sample + 20, 0) for sample, _ in EVENTS)], idle=-1)
    eeg = XdfStream("Amp", "EEG", RATE, np.c_[EEG, channel], (*NAMES, "Markers"), (*["EEG"] * 3, "Markers"), "uV")
    late = [(sample + 0.5, code) for sample, code in EVENTS]
    released = [(sample + 20, 0) for sample, _ in EVENTS]
    assert found(write_xdf(tmp_path / "a.xdf", eeg, marker_stream(sorted(late + released), RATE))) == EXPECTED


@pytest.mark.parametrize("labels", [("MarkerTime", "MarkerValue", "TimeSent"), ()])
def test_a_value_between_two_times_is_the_code(tmp_path, labels):
    stream = marker_stream(EVENTS, RATE, lambda code: [1.7e9 + 0.5, code, 1.7e9], "double64", labels=labels)
    assert found(beside_eeg(tmp_path, stream)) == EXPECTED


def test_a_column_that_numbers_the_markers_is_no_code(tmp_path):
    numbers = iter(range(1, 9))
    assert (
        found(beside_eeg(tmp_path, marker_stream(EVENTS, RATE, lambda code: [next(numbers), code], "int32")))
        == EXPECTED
    )
    serial = pulses(LENGTH, [(sample, number) for number, (sample, _) in enumerate(EVENTS, 1)])
    path = write_text(
        tmp_path / "a.csv", [TIME, EEG, serial, pulses(LENGTH, EVENTS)], ["t", *NAMES, "EventNo", "Event"]
    )
    assert found(path) == EXPECTED


@pytest.mark.parametrize("declared_rate", [0, 100])
def test_code_zero_and_repeats_count_even_if_the_stream_declares_a_rate(tmp_path, declared_rate):
    events = [(sample, 2 - code) for sample, code in EVENTS]
    stream = marker_stream(events, RATE, lambda code: [code], "int32", declared_rate=declared_rate)
    assert found(beside_eeg(tmp_path, stream)) == [(sample, str(code)) for sample, code in events]


def test_a_stream_that_keeps_sending_its_level_gives_only_the_changes(tmp_path):
    levels = XdfStream("Cues", "Markers", RATE, pulses(LENGTH, EVENTS, width=500)[:, None], format="int32")
    assert found(beside_eeg(tmp_path, levels)) == EXPECTED


def test_one_hot_markers_and_annotations():
    hot, lasting = (MarkerRows(("T1", "T2"), 0, is_annotations, {}) for is_annotations in (False, True))
    assert [hot.read([0, 1], 1), hot.read([1, 0], 2)] == [[("T2", 0)], [("T1", 0)]]
    assert [lasting.read([0, 4.1], 1), lasting.read([-1, 0], 2)] == [[("T2", 4.1)], [("T1", 0)]]


def test_two_texts_are_one_marker_whose_parts_can_name_the_classes(tmp_path, hold_model):
    session = cued_session(5, trials=10)
    events = [(marker.time_s * 256, marker.name) for marker in session.markers]
    eeg = XdfStream("Amp", "EEG", 256, session.samples(), session.channels)
    cues = marker_stream(events, 256, lambda side: ["cue", side], declared_rate=1000, labels=("Event", "Value"))
    recording = read(write_xdf(tmp_path / "a.xdf", eeg, cues))
    assert [marker.name for marker in recording.markers] == [f"cue/{side}" for _, side in events]
    dataset = prepare([recording], "left,right")
    assert dataset.markers == {"cue/left": "left", "cue/right": "right"}
    assert dataset.labels.tolist() == [side == "right" for _, side in events]
    assert len(list(decode(hold_model, recording, cued=True, cues=["cue"]))) == len(events)


@pytest.mark.parametrize("name", ["MARKER", "Trigger"])
@pytest.mark.parametrize("step", [1, 0.03])
def test_a_code_in_an_edf_is_never_a_voltage(tmp_path, name, step):
    path = write_edf(tmp_path / "a.edf", np.c_[EEG, pulses(LENGTH, EVENTS, width=5)], RATE, [*NAMES, name], step=step)
    assert found(path) == found(path, unit="mV") == EXPECTED


def test_a_code_in_eeglab_or_fif_is_never_a_voltage(tmp_path):
    data, names = np.c_[EEG, pulses(LENGTH, EVENTS, width=5)].T, [*NAMES, "Trigger"]
    sizes = {"nbchan": 4, "pnts": LENGTH, "trials": 1, "srate": float(RATE), "xmin": 0.0, "xmax": TIME[-1]}
    places = np.array([(name,) for name in names], [("labels", "O")])
    empty = {name: [] for name in ("event", "icawinv", "icasphere", "icaweights")}
    scipy.io.savemat(tmp_path / "a.set", {"data": data, "chanlocs": places, **sizes, **empty}, appendmat=False)
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(names, RATE, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert found(tmp_path / "a.set") == found(tmp_path / "a_raw.fif") == EXPECTED


@pytest.mark.parametrize("idle", [0, -1, 255, 99])
def test_a_text_column_may_idle_at_any_level(tmp_path, idle):
    path = write_text(tmp_path / "a.csv", [TIME, EEG, pulses(LENGTH, EVENTS, idle, 3)], ["time", *NAMES, "trigger"])
    assert found(path) == EXPECTED


def test_zero_is_a_code_in_a_text_column_that_idles_empty(tmp_path):
    cells = [str(dict(EVENTS)[row] - 1) if row in dict(EVENTS) else "" for row in range(LENGTH)]
    path = write_text(tmp_path / "a.csv", [TIME, EEG, cells], ["time", *NAMES, "marker"])
    assert found(path) == [(sample, str(code - 1)) for sample, code in EVENTS]


@pytest.mark.parametrize("first", [0, 12, 900])
def test_a_marker_column_may_come_late_and_without_a_heading(tmp_path, first):
    path = write_text(tmp_path / "a.csv", [1.7e9 + TIME, EEG, pulses(LENGTH, EVENTS)], ["timestamps", *NAMES, "x"])
    lines = path.read_text().splitlines()
    path.write_text("\n".join(line.rsplit(",", 1)[0] if row <= first else line for row, line in enumerate(lines)))
    assert found(path) == EXPECTED
    assert "no heading" in read(path).notes[0]
    np.testing.assert_allclose(read(path).samples(), EEG, atol=1e-4)


def test_a_quoted_cell_may_hold_a_line_break(tmp_path):
    cells = ['"left,\nslowly"' if row == 1000 else "" for row in range(LENGTH)]
    path = write_text(tmp_path / "a.csv", [TIME, EEG, cells], ["time", *NAMES, "marker"])
    assert (found(path), read(path).length) == ([(1000, "left, slowly")], LENGTH)
