"""What we record must open rightly in other programs, and in ours even after damage."""

import numpy as np
import pytest
import pyxdf

from bci_stream import Marker, read
from bci_stream.decoding.events import Event
from bci_stream.live import events
from bci_stream.live.publishing.recorder import Recorder
from bci_stream.recordings.recording import log_of
from bci_stream.recordings.xdf.stream_header import StreamHeader
from bci_stream.recordings.xdf.writer import XdfWriter
from bci_stream.sources.describe import describe
from bci_stream.sources.description import Overrides
from tests.helpers import noise

RATE = 250
CUES = [(10, "left"), (30, "right"), (58, "right"), (64, "left"), (90, "right"), (110, "left")]


def record(path, gap_s=0.0):
    """From an amplifier that declares nothing. C3 holds each sample's time."""
    bare = StreamHeader("Amp", "signal", RATE, "float32", ("C3", "C4", "Counter", "Markers"), ("",) * 4, ("",) * 4)
    times = np.arange(120 * RATE) / RATE
    times = times[(times < 60) | (times >= 60 + gap_s)]
    recorder = Recorder(path)
    recorder.begin(bare.described_as(describe(bare.declared(), RATE, Overrides(), None, "It")))
    recorder.entry(1000.0, events.RecordingBegan(path, None, False))
    recorder.samples(1000 + times, np.column_stack([times, noise(len(times), 1, 1), times * RATE, 0 * times]))
    for time, name in CUES:
        recorder.entry(1000.0 + time, events.Marked(time, name, time / 10))
        recorder.entry(1004.0 + time, events.Decided(Event("command", time + 4, label=name, probability=1)))
    recorder.close()
    return path


@pytest.mark.parametrize("gap_s", [0, 0.1, 1.5])
def test_pyxdf_with_its_defaults_and_eeglabs_rules_give_the_cues_on_their_samples(tmp_path, gap_s):
    """EEGLAB takes the first stream of type EEG, and as events the first channel of each of type Markers or Events."""
    streams = pyxdf.load_xdf(record(tmp_path / "a.xdf", gap_s))[0]
    (eeg,) = [stream for stream in streams if stream["info"]["type"] == ["EEG"]]
    (cues,) = [stream for stream in streams if stream["info"]["type"][0] in ("Markers", "Events")]
    assert cues["time_series"] == [[name] for _, name in CUES]
    nearest = [np.abs(eeg["time_stamps"] - stamp).argmin() for stamp in cues["time_stamps"]]
    assert eeg["time_series"][nearest, 0] == pytest.approx([time for time, _ in CUES], abs=1e-3)
    assert eeg["info"]["desc"][0]["synchronization"][0]["can_drop_samples"] == ["true" if gap_s else "false"]
    assert b" />" not in (tmp_path / "a.xdf").read_bytes()[:3000], "an empty element is no text to other importers"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("gap_s", "options"), [(0, {}), (1.5, {"fs_new": RATE, "gap_threshold": 0.05})])
def test_mnelab_imports_it(tmp_path, gap_s, options):
    importer = pytest.importorskip("mnelab.io.xdf", reason="MNELAB is not installed")
    path = record(tmp_path / "a.xdf", gap_s)
    numbers = {stream["name"]: stream["stream_id"] for stream in pyxdf.resolve_streams(path)}
    raw = importer.read_raw_xdf(path, [numbers["Amp"]], [numbers["BCI-Markers"]], **options)
    assert raw.get_channel_types() == ["eeg", "eeg", "misc", "stim"]
    assert raw.info["sfreq"] == pytest.approx(RATE)
    assert list(raw.annotations.description) == [name for _, name in CUES]
    at_cues = raw.get_data("C3", units="uV")[0, raw.time_as_index(raw.annotations.onset, use_rounding=True)]
    assert at_cues == pytest.approx([time for time, _ in CUES], abs=0.005)
    assert len(importer.read_raw_xdf(path, [numbers["Amp"]], **options).annotations) > len(CUES)


def test_markers_keep_their_lengths(tmp_path):
    found = read(record(tmp_path / "a.xdf"))
    assert found.markers == tuple(Marker(pytest.approx(time), name, time / 10) for time, name in CUES)
    assert (found.channels, found.notes) == (("C3", "C4"), ())


@pytest.mark.parametrize("filler", [b"\0", b"\xff", b"\x01\x03"])
@pytest.mark.parametrize("at", [40_960, 200_000])
def test_reading_resumes_after_a_damaged_stretch(tmp_path, filler, at):
    writer = XdfWriter(tmp_path / "a.xdf")
    eeg = writer.add_stream(StreamHeader("Amp", "EEG", RATE, "float32", ("C3",), ("EEG",), ("uV",)))
    cues, log = (
        writer.add_stream(StreamHeader(name, "Markers", 0, "string", ("text",), ("",), ("",)))
        for name in ("Cues", "BCI-Log")
    )
    writer.add_texts(log, 10, ['{"event": "recording", "version": 1}'])
    for second in range(100):
        count = second * RATE + np.arange(RATE)
        writer.add_samples(eeg, 10 + count / RATE, count[:, None])
    writer.add_texts(cues, 100, ["late"])
    writer.add_texts(log, 105 - 1 / RATE, [f'{{"event": "operator", "sample": {95 * RATE}, "threshold": 0.9}}'])
    writer.finish()
    writer.close()
    content = bytearray((tmp_path / "a.xdf").read_bytes())
    content[at : at + 4096] = filler * (4096 // len(filler))
    (tmp_path / "a.xdf").write_bytes(content)

    found = read(tmp_path / "a.xdf")
    counts = found.samples()[:, 0]
    assert found.duration_s >= 97
    assert found.breaks == tuple(np.flatnonzero(np.diff(counts) != 1) + 1)
    assert len(found.breaks) == 1
    assert counts[round(found.markers[0].time_s * RATE)] == 90 * RATE
    assert counts[list(log_of(found).thresholds)] == [95 * RATE]
    assert "damaged at" in found.notes[0]
