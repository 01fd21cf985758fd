"""Vendors' formats, and pauses in every format that can have them."""

import json
import struct
import subprocess
import sys

import mne
import numpy as np
import pytest

from bci_stream import BciError, read
from tests import writers
from tests.helpers import finished, noise
from tests.writers import XdfStream, marker_stream, pulses, write_edf, write_text, write_xdf

RATE, NAMES = 250, ["C3", "CZ", "C4"]
EEG = noise(20)
EVENTS = [(500, 1), (2400, 2), (2600, 1), (4900, 2)]
PAUSE_AT, PAUSE_S = 2500, 8
ON_THE_CLOCK = np.arange(len(EEG)) / RATE + PAUSE_S * (np.arange(len(EEG)) >= PAUSE_AT)


def holds_everything(recording):
    np.testing.assert_allclose(recording.samples(), EEG, atol=0.08)
    np.testing.assert_allclose(recording.samples(2403, 2603), EEG[2403:2603], atol=0.08)
    assert (recording.rate, list(recording.eeg_channels)) == (RATE, NAMES)
    cues = [(round(m.time_s * RATE), int(m.name.split()[-1])) for m in recording.markers]
    return cues == EVENTS


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.cnt", writers.write_neuroscan_cnt),
        pytest.param(
            "a.cnt",
            writers.write_ant_cnt,
            marks=pytest.mark.skipif(sys.platform != "linux", reason="the writer calls a Linux library"),
        ),
        ("a.EEG", writers.write_nihon_kohden),
        ("a.mff", writers.write_egi_mff),
        ("a.dat", writers.write_bci2000),
        ("a.dat", lambda *arguments: writers.write_bci2000(*arguments, old=True)),
        ("a.dat", writers.write_curry),
        ("a.cdt", writers.write_curry),
        ("a.nedf", writers.write_nedf),
        ("a.ahdr", writers.write_brainvision),
    ],
)
def test_a_vendors_file_opens_whole(tmp_path, name, write):
    write(tmp_path / name, EEG, RATE, NAMES, EVENTS)
    recording = read(tmp_path / name)
    assert holds_everything(recording)
    assert recording.breaks == ()


def test_any_file_of_an_egi_folder_opens_it(tmp_path):
    writers.write_egi_mff(tmp_path / "a.mff", EEG, RATE, NAMES, EVENTS)
    assert holds_everything(read(tmp_path / "a.mff" / "info.xml"))


def test_an_ant_file_that_its_library_cannot_read_gets_a_message(tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(2000))
    with pytest.raises(BciError, match="ANT's library cannot read"):
        read(tmp_path / "a.cnt")


def annotated(samples, events):
    raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations([at / RATE for at, _ in events], 0, [str(code) for _, code in events]))


def edf_plus_d(folder):
    return write_edf(folder / "a.edf", EEG, RATE, NAMES, EVENTS, pause=(10, PAUSE_S))


def bdf_plus_d(folder):
    return write_edf(folder / "a.bdf", EEG, RATE, NAMES, EVENTS, pause=(10, PAUSE_S))


def biosemi_status(folder):
    status = 0x100000 + pulses(len(EEG), EVENTS, width=4) + pulses(len(EEG), [(0, 2**16), (PAUSE_AT, 2**16)], width=250)
    return write_edf(folder / "a.bdf", np.c_[EEG, status], RATE, [*NAMES, "Status"])


def brainvision_segment(folder):
    annotated(EEG, EVENTS).export(folder / "a.vhdr", verbose="error")
    with (folder / "a.vmrk").open("a") as markers:
        markers.write(f"Mk9=New Segment,,{PAUSE_AT + 1},1,0,20240102030425000000\n")
    text = (folder / "a.vmrk").read_text("utf-8").replace("=Comment,", "=Stimulus,S  ")
    (folder / "a.vmrk").write_text(text, "utf-8")
    return folder / "a.vhdr"


def fif_acquisition_skip(folder):
    filled = np.insert(EEG, [PAUSE_AT] * PAUSE_S * RATE, 0, axis=0)
    raw = annotated(filled, [(round(ON_THE_CLOCK[at] * RATE), code) for at, code in EVENTS])
    raw.annotations.append(10, PAUSE_S, "BAD_ACQ_SKIP")
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def fif_concatenated(folder):
    later = annotated(EEG[PAUSE_AT:], [(at - PAUSE_AT, code) for at, code in EVENTS[2:]])
    mne.concatenate_raws([annotated(EEG[:PAUSE_AT], EVENTS[:2]), later]).save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def egi_epochs(folder):
    writers.write_egi_mff(folder / "a.mff", EEG, RATE, NAMES, EVENTS, pause=(PAUSE_AT, PAUSE_S))
    return folder / "a.mff"


def bci2000_clock(folder):
    return writers.write_bci2000(folder / "a.dat", EEG, RATE, NAMES, EVENTS, pause_at=2496)


def xdf_stamps(folder):
    cues = marker_stream([(ON_THE_CLOCK[at] * RATE, code) for at, code in EVENTS], RATE)
    eeg = XdfStream("Amp", "EEG", RATE, EEG, NAMES, stamps=writers.ORIGIN_S + ON_THE_CLOCK)
    return write_xdf(folder / "a.xdf", eeg, cues)


def text_times_of_day(folder):
    times = [
        f"{(23 + (time + 3595) // 3600) % 24:02.0f}:{(time + 3595) // 60 % 60:02.0f}:{(time + 55) % 60:06.3f}"
        for time in ON_THE_CLOCK
    ]
    return write_text(folder / "a.csv", [times, EEG, pulses(len(EEG), EVENTS)], ["Time", *NAMES, "Marker"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "write",
    [
        *(edf_plus_d, bdf_plus_d, biosemi_status, brainvision_segment, fif_acquisition_skip, fif_concatenated),
        *(egi_epochs, bci2000_clock, xdf_stamps, text_times_of_day),
    ],
)
def test_a_pause_is_one_break_and_later_markers_stay_on_their_samples(tmp_path, write):
    recording = read(write(tmp_path))
    assert recording.breaks == (2496 if write is bci2000_clock else PAUSE_AT,)  # BCI2000 works in blocks of 16
    assert holds_everything(recording)


def test_projectors_that_were_not_applied_stay_so_in_epochs_too(tmp_path):
    raw = annotated(EEG + 6 * noise(20, 1, seed=1), EVENTS[1:2]).set_eeg_reference(projection=True, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    epochs = mne.Epochs(raw, tmin=0, tmax=2, baseline=None, proj=False, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    whole = read(tmp_path / "a_raw.fif").samples(2400, 2901)
    np.testing.assert_allclose(read(tmp_path / "a-epo.fif").samples(), whole, atol=1e-4)


@pytest.mark.parametrize("counted", [0, 1234])
@pytest.mark.parametrize(("dtype", "step_uv"), [("<i2", 0.1), ("<i4", 0.1), ("<i4", 0.001)])
def test_neuroscans_samples_have_16_bits_or_32_whatever_its_header_counts(tmp_path, dtype, step_uv, counted):
    writers.write_neuroscan_cnt(tmp_path / "a.cnt", EEG, RATE, NAMES, EVENTS, dtype=dtype, step_uv=step_uv)
    content = bytearray((tmp_path / "a.cnt").read_bytes())
    struct.pack_into("<i", content, 864, counted)
    (tmp_path / "a.cnt").write_bytes(content)
    assert holds_everything(read(tmp_path / "a.cnt"))


@pytest.mark.skipif(sys.platform != "linux", reason="the writer calls a Linux library")
def test_ants_segments_are_breaks(tmp_path):
    writers.write_ant_cnt(tmp_path / "a.cnt", EEG, RATE, NAMES, EVENTS)
    (tmp_path / "a.seg").write_text(
        "NumberSegments=      3\r\n4.55e+004 8.79e-001 1500\r\n4.55e+004 7.28e-003 1000\r\n"
    )
    assert read(tmp_path / "a.cnt").breaks == (2500, 4000)


def test_bci2000s_rate_may_be_in_kilohertz(tmp_path):
    path = writers.write_bci2000(tmp_path / "a.dat", EEG, 1200, NAMES, EVENTS)
    path.write_bytes(path.read_bytes().replace(b"1200Hz", b"1.2kHz"))
    assert read(path).rate == 1200


@pytest.mark.parametrize("old_name_is_taken", [False, True])
def test_brainvision_files_that_were_renamed_are_read_with_a_note(tmp_path, old_name_is_taken):
    writers.write_brainvision(tmp_path / "old.vhdr", EEG, RATE, NAMES, EVENTS)
    for path in list(tmp_path.glob("old.*")):
        path.rename(path.with_stem("new"))
    if old_name_is_taken:
        writers.write_brainvision(tmp_path / "old.vhdr", -EEG, RATE, NAMES, EVENTS[:1])
    recording = read(tmp_path / "new.vhdr")
    assert holds_everything(recording)
    assert "new.eeg was read" in recording.notes[0]


def test_a_missing_part_is_named(tmp_path):
    writers.write_brainvision(tmp_path / "a.vhdr", EEG, RATE, NAMES, EVENTS)
    (tmp_path / "a.vmrk").unlink()
    assert "a.vmrk is missing" in read(tmp_path / "a.vhdr").notes[0]
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(BciError, match=r"needs a\.eeg"):
        read(tmp_path / "a.vhdr")


@pytest.mark.parametrize("export", ["take.md.pm.csv", "take.edf"])
def test_emotivs_markers_lie_in_a_table_beside_its_export(tmp_path, export):
    if export.endswith(".edf"):
        write_edf(tmp_path / export, EEG, RATE, NAMES)
    else:
        write_text(tmp_path / export, [1.6e9 + np.arange(len(EEG)) / RATE, EEG], ["Timestamp", *NAMES])
    rows = [f"{at / RATE},2.5,hand {code},{code},-1,{1.6e9 + at / RATE},{at}" for at, code in EVENTS]
    table = tmp_path / "take_intervalMarker.csv"
    table.write_text("\n".join(["latency,duration,type,marker_value,key,timestamp,marker_id", *rows]))
    recording = read(tmp_path / export)
    assert holds_everything(recording)
    assert {marker.duration_s for marker in recording.markers} == {2.5}
    table.write_text("a,b\n1,2\n")
    assert any("lacks the column" in note for note in read(tmp_path / export).notes)


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.cnt", writers.write_neuroscan_cnt), ("a.nedf", writers.write_nedf), ("a.EEG", writers.write_nihon_kohden)],
)
@pytest.mark.parametrize("kept", [20, 700, 1100])
def test_no_error_shows_a_place_in_a_librarys_code(tmp_path, name, write, kept):
    write(tmp_path / name, EEG, RATE, NAMES, EVENTS)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[:5] + b"\xff" * kept + content[5 + kept :])
    try:
        assert read(tmp_path / name).length == len(EEG)
    except BciError as error:
        assert name in str(error)
        assert ".py" not in str(error)


def test_an_egi_folder_without_categories_leaves_our_output_alone(tmp_path):
    writers.write_egi_mff(tmp_path / "a.mff", EEG, RATE, NAMES, EVENTS)
    assert not (tmp_path / "a.mff" / "categories.xml").exists()
    assert json.loads(finished("inspect", tmp_path / "a.mff", "--json").stdout)["samples"] == len(EEG)


def test_whatever_a_library_prints_stays_out_of_our_results(tmp_path):
    noisy = (
        "import os, warnings, bci_stream.cli, bci_stream.recordings.read as module\n"
        "reader = module.open_recording\n"
        "def noisy(*given):\n"
        "    print('Python'), os.write(1, b'C'), warnings.warn('careful')\n"
        "    return reader(*given)\n"
        "module.open_recording = noisy\n"
        "bci_stream.cli.main()"
    )
    words = [sys.executable, "-c", noisy, "inspect", edf_plus_d(tmp_path), "--json"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["samples"] == len(EEG)
    assert done.stderr == "Python\nCNote: careful\n"
