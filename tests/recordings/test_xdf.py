import gc
import gzip
import os
import struct
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from bci_stream import BciError, read
from bci_stream.recordings.xdf.stream_header import StreamHeader, text_header
from bci_stream.recordings.xdf.streams import XdfFile
from bci_stream.recordings.xdf.writer import XdfWriter, chunk
from tests.helpers import noise
from tests.writers import XdfStream, write_xdf

NAMES = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)


def eeg(labels=("C3", "Cz", "C4"), name="Amp", rate=100.0):
    return StreamHeader(name, "EEG", rate, "float32", tuple(labels), ("",) * len(labels), ("uV",) * len(labels))


def write(path, stamps, markers=(), header=None, chunk=50, extra=()):
    path.unlink(missing_ok=True)
    header, writer = header or eeg(), XdfWriter(path)
    signals = [writer.add_stream(each) for each in (header, *extra)]
    texts, _empty = writer.add_stream(text_header("Cues", "Whatever")), writer.add_stream(eeg(name="Unused"))
    samples = noise(len(stamps), len(header.labels), rate=1).astype(np.float32)
    for stamp, name in markers:
        writer.add_texts(texts, stamp, [name])
    for first in range(0, len(stamps), chunk):
        for stream in signals:
            writer.add_samples(stream, stamps[first : first + chunk], samples[first : first + chunk])
    writer.finish()
    writer.close()
    return samples


@given(
    labels=st.lists(NAMES, min_size=1, max_size=4),
    marker=st.text(max_size=300),
    count=st.integers(1, 400),
    chunk=st.integers(1, 300),
)
def test_pyxdf_reads_back_whatever_is_written(tmp_path, labels, marker, count, chunk):
    stamps = 5 + np.arange(count) / 100
    samples = write(tmp_path / "a.xdf", stamps, [(5.0, marker)], eeg(labels, "<Amp> & 'co'"), chunk)
    signal, texts, _ = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)[0]
    assert signal["info"]["name"] == ["<Amp> & 'co'"]
    assert [channel["label"][0] for channel in signal["info"]["desc"][0]["channels"][0]["channel"]] == labels
    assert np.array_equal(signal["time_series"], samples)
    assert np.array_equal(signal["time_stamps"], stamps)
    assert texts["time_series"] == [[marker]]


@given(share=st.floats(0.3, 0.95))
def test_all_that_is_whole_in_a_cut_file_opens(tmp_path, share):
    samples = write(tmp_path / "a.xdf", np.arange(2000) / 100)
    content = (tmp_path / "a.xdf").read_bytes()
    (tmp_path / "a.xdf").write_bytes(content[: round(share * len(content))])
    found = read(tmp_path / "a.xdf")
    assert found.length > share * 2000 - 150
    assert np.array_equal(found.samples(), samples[: found.length])


@given(at=st.integers(0, 4000), damage=st.binary(min_size=1, max_size=8))
def test_a_damaged_file_opens_or_is_named(tmp_path, at, damage):
    write(tmp_path / "a.xdf", np.arange(200) / 100, [(1.0, "cue")])
    content = (tmp_path / "a.xdf").read_bytes()
    (tmp_path / "a.xdf").write_bytes(content[:at] + damage + content[at + len(damage) :])
    try:
        assert read(tmp_path / "a.xdf").length <= 500
    except BciError as error:
        assert "a.xdf" in str(error)


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "a.xdf").write_bytes(b"precious")
    with pytest.raises(BciError, match="never overwritten"):
        XdfWriter(tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_bytes() == b"precious"


def test_markers_stay_aligned_through_drift_and_a_gap(tmp_path):
    stamps = np.arange(180_000) / 100 * (1 + 100e-6) + 2 * (np.arange(180_000) >= 1000)
    write(tmp_path / "a.xdf", stamps, [(stamps[179_000], "late"), (stamps[179_500], "")], chunk=5000)
    found = read(tmp_path / "a.xdf")
    assert [(marker.time_s, marker.name) for marker in found.markers] == [(pytest.approx(1790), "late")]
    assert found.breaks == (1000,)


@pytest.mark.parametrize("marker_stamp", [1.7e12 + 3000, 1.7e9 + 3])
def test_millisecond_stamps_are_understood(tmp_path, marker_stamp):
    write(tmp_path / "a.xdf", 1.7e12 + 10 * np.arange(1000), [(marker_stamp, "cue")])
    assert read(tmp_path / "a.xdf").markers[0].time_s == pytest.approx(3, abs=1e-3)


def test_markers_on_another_clock_are_named(tmp_path):
    write(tmp_path / "a.xdf", 1.7e9 + np.arange(1000) / 100, [(503.0, "cue")])
    assert "markers of Cues were left out" in read(tmp_path / "a.xdf").notes[0]


def test_two_eeg_streams_need_a_choice(tmp_path):
    write(tmp_path / "a.xdf", np.arange(100) / 100, extra=[eeg(("O1", "Oz", "O2"), "Other")])
    with pytest.raises(BciError, match=r"Amp .* Other .* --stream"):
        read(tmp_path / "a.xdf")
    assert read(tmp_path / "a.xdf", stream="Other").channels == ("O1", "Oz", "O2")


def test_one_of_two_streams_with_one_name_is_chosen_by_number_or_source_id(tmp_path):
    twins = [XdfStream("Amp", "EEG", 100, noise(1, 1, 100), (name,), source_id=f"id-{name}") for name in ("C3", "C4")]
    path = write_xdf(tmp_path / "a.xdf", *twins)
    with pytest.raises(BciError, match=r"#1 Amp .* #2 Amp .* --stream"):
        read(path, stream="Amp")
    assert [read(path, stream=name).channels for name in ("1", "#2", "id-C4")] == [("C3",), ("C4",), ("C4",)]


def test_samples_without_stamps_and_drifting_clocks_are_read_as_pyxdf_does(tmp_path):
    count, rng = 3000, np.random.default_rng(0)
    stream = XdfStream("Amp", "EEG", 100, rng.integers(-99, 99, (count, 3)), ("C3", "Cz", "C4"), format="int16")
    rows = [stream.sample(n) if n == 0 or rng.random() < 0.2 else b"\0" + stream.sample(n)[9:] for n in range(count)]
    one = struct.pack("<I", 1)
    content = write_xdf(tmp_path / "a.xdf", replace(stream, values=stream.values[:1])).read_bytes()
    for first in range(1, count, 700):
        content += chunk(3, one + struct.pack("<BI", 4, len(rows[first:][:700])) + b"".join(rows[first:][:700]))
        content += chunk(4, one + struct.pack("<dd", 5000 + first / 100, 3 + first * 1e-6))
    (tmp_path / "a.xdf").write_bytes(content)
    (expected,), _ = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)
    fetch, stamps = XdfFile(tmp_path / "a.xdf").signal(1)
    np.testing.assert_allclose(stamps, expected["time_stamps"], rtol=0, atol=1e-7)
    assert np.array_equal(fetch(650, 2222), expected["time_series"][650:2222])


def test_the_samples_stay_on_disk_even_in_one_long_chunk(tmp_path):
    header = eeg([f"E{n}" for n in range(200)], rate=1000.0)
    samples = write(tmp_path / "a.xdf", np.arange(40_000) / 1000, header=header, chunk=40_000)
    read(tmp_path / "a.xdf")  # so that imports do not count
    tracemalloc.start()
    found = read(tmp_path / "a.xdf")
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < samples.nbytes / 20
    assert np.array_equal(found.samples(2500, 37_000), samples[2500:37_000])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a sparse file")
def test_a_file_may_be_larger_than_four_gigabytes(tmp_path):
    samples = write(tmp_path / "a.xdf", np.arange(200) / 100)
    content = (tmp_path / "a.xdf").read_bytes()
    with (tmp_path / "a.xdf").open("wb") as file:
        file.write(content[:4] + struct.pack("<BQH", 8, 2**32 + 2, 9))  # a chunk of an unknown kind
        file.seek(2**32, os.SEEK_CUR)
        file.write(content[4:])
    assert np.array_equal(read(tmp_path / "a.xdf").samples(), samples)
    (tmp_path / "a.xdf").unlink()


@pytest.mark.parametrize("name", ["a.xdfz", "a.xdf.gz"])
def test_a_packed_file_opens(tmp_path, name):
    samples = write(tmp_path / "a.xdf", np.arange(200) / 100)
    (tmp_path / name).write_bytes(gzip.compress((tmp_path / "a.xdf").read_bytes()))
    found = read(tmp_path / name)
    gc.collect()
    assert np.array_equal(found.samples(), samples)
