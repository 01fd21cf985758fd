"""An imitation of what each device's program stores must work just as the same EEG in a plain EDF does."""

import functools

import numpy as np
import pytest

from bci_stream import decode, read
from bci_stream.recordings.recording import description_of
from bci_stream.sources.profiles import builtin_profiles
from tests.helpers import ROOT, cued_session, only, quick_fit
from tests.writers import XdfStream, marker_stream, pulses, write_edf, write_text, write_xdf

RATE = 256
NAMES = ("FC3", "C3", "Cz", "C4", "FC4", "CP3", "CPz", "CP4")


@functools.cache
def session():
    """(microvolts in steps that every format holds exactly, events)"""
    recording = only(cued_session(3, trials=12, strength=1.5), *NAMES)
    samples = np.round(recording.samples()[: recording.length // RATE * RATE].astype(float) * 8) / 8
    return samples, [(round(m.time_s * RATE), 1 + (m.name == "right")) for m in recording.markers]


class Parts:
    """The columns that imitations are put together from."""

    def __init__(self):
        self.eeg, self.events = session()
        self.count = np.arange(len(self.eeg))
        self.zero = 0 * self.count
        self.unix = 1.7e9 + self.count / RATE
        self.motion = np.random.default_rng(0).normal(0, 3, (len(self.eeg), 3)).round(3)
        self.codes = pulses(len(self.eeg), self.events)
        self.muscle = 40 * self.motion[:, :2] * pulses(len(self.eeg), self.events, 0.1, 1000)[:, None]
        self.clock = [f"10:{at // RATE // 60:02}:{at / RATE % 60:06.3f}" for at in self.count]

    def sparse(self, text):
        """A column that is empty but for `text(sample, code)` at the events."""
        cells = {sample: text(sample, code) for sample, code in self.events}
        return [cells.get(row, "") for row in self.count]

    def xdf(self, folder, name, columns, *others, kind="EEG", **header):
        return write_xdf(folder / "a.xdf", XdfStream(name, kind, RATE, np.column_stack(columns), **header), *others)


def openbci_without_header(folder, p):
    title = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", f"%Sample Rate = {RATE}.0 Hz"]
    columns = [p.count % 256, p.eeg, p.codes, p.zero, p.zero, p.clock, (1000 * p.unix).round()]
    return write_text(folder / "a.txt", columns, title=title, separator=", ")


def openbci_with_header(folder, p):
    header = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), *(f"Accel Channel {n}" for n in range(3))]
    header += ["Other", "Timestamp", "Other", "Timestamp (Formatted)"]
    columns = [p.count % 256, p.eeg, p.motion, p.zero + 192, p.unix, p.codes, [f"2024-01-02 {t}" for t in p.clock]]
    return write_text(folder / "a.txt", columns, header, ["%OpenBCI Raw EXG Data", f"%Sample Rate = {RATE} Hz"], ", ")


def brainflow_cyton(folder, p):
    on_arrival = 1.7e9 + (p.count // 120 + 1) * 120 / RATE + p.count % 120 * 2e-5
    columns = [p.count % 256, p.eeg, p.motion, *[p.zero] * 10, on_arrival, p.codes]
    return write_text(folder / "a.csv", columns, separator="\t")


def brainflow_other_board(folder, p):
    return write_text(folder / "a.csv", [p.count % 256, p.eeg, p.zero, p.unix, p.codes], separator="\t")


def unicorn_stream(folder, p):
    columns = [p.eeg, p.motion / 100, p.motion, p.zero + 86.7, p.count, p.zero + 1]
    return p.xdf(folder, "UN-2021.05.36", columns, marker_stream(p.events, RATE), kind="Data")


def emotiv_pro(folder, p):
    header = ["Timestamp", "EEG.Counter", *(f"EEG.{name}" for name in NAMES), "EEG.RawCq", "MarkerIndex", "MarkerType"]
    header += ["MarkerValueInt", "EEG.MarkerHardware", "CQ.C3", "EQ.C3", "POW.C3.Alpha"]
    markers = [p.sparse(lambda at, _: str(at)), p.sparse(lambda *_: "1"), p.sparse(lambda _, code: str(code))]
    power = ["" if row % 32 else f"{row % 7}.5" for row in p.count]
    columns = [p.unix, p.count % 128, p.eeg, 600 + p.motion[:, 0], *markers, p.zero, p.zero + 4, power, power]
    return write_text(
        folder / "a.csv", columns, header, [f"title:a, headset type:FLEX, sampling rate:eeg_{RATE};pow_8"]
    )


def emotiv_testbench(folder, p):
    labels = f"COUNTER INTERPOLATED {' '.join(NAMES)} RAW_CQ GYROX GYROY MARKER"
    title = f"title:a, recorded:01.01.20 10.00.00, sampling:{RATE}, subject:x, labels:{labels}, chan:14, units:emotiv"
    return write_text(folder / "a.csv", [p.count % 129, p.zero, p.eeg, 1650 + p.motion, p.codes], title=[title])


def emotiv_stream(folder, p):
    labels = ("Timestamp", "Counter", "Interpolate", *NAMES, "HardwareMarker", "Markers")
    cues = marker_stream(p.events, RATE, lambda code: [1.7e9, code, 1.7e9], "double64")
    columns = [p.unix, p.count % 128, p.zero, p.eeg, p.zero, p.codes]
    return p.xdf(folder, "EmotivDataStream-EEG", columns, cues, labels=labels, types="EEG")


def biosemi_stream(folder, p):
    labels, types = ("Trig1", *(f"A{n}" for n in range(1, 9)), "EX1", "EX2"), ("Trigger", *["EEG"] * 8, "EXG", "EXG")
    return p.xdf(folder, "BioSemi", [p.codes - 8192000, p.eeg, p.muscle], labels=labels, types=types, unit="microvolts")


def biosemi_file(folder, p):
    status = pulses(len(p.eeg), p.events, width=8) + 0x10FF00 + 0x10000 * (p.count < RATE)
    return write_edf(folder / "a.bdf", np.c_[p.eeg, p.muscle, status], RATE, [*NAMES, "EXG7", "EXG8", "Status"])


def brainproducts_stream(folder, p):
    changes = sorted([*p.events, *((sample + 3, 0) for sample, _ in p.events)])
    labels, types = (
        (*"12345678", "AUX_1", "Markers", "SampleCounter"),
        (*["EEG"] * 8, "AUX", "Markers", "SampleCounter"),
    )
    columns = [p.eeg, p.muscle[:, 0], pulses(len(p.eeg), changes, idle=-1), p.count]
    return p.xdf(folder, "actiCHamp-17", columns, marker_stream(changes, RATE), labels=labels, types=types, unit="uV")


def eego_stream(folder, p):
    columns = [p.eeg * 1e-6, p.muscle[:, 0] * 1e-6, p.codes, p.count]
    labels = (*NAMES, "BIP1", "TRIGGER", "COUNTER")
    return p.xdf(folder, "EE225-000000-000430", columns, labels=labels, format="double64")


def neuroelectrics_easy(folder, p):
    montage = "".join(f"\tChannel {number}: {name}\n" for number, name in enumerate(NAMES, 1))
    (folder / "a.info").write_text(f"EEG sampling rate: {RATE} Samples/second\nEEG units: nV\nEEG montage: \n{montage}")
    columns = [1000 * p.eeg, (1000 * p.motion).round(), p.codes, (1000 * p.unix).round()]
    return write_text(folder / "a.easy", columns, separator="\t")


def neuroelectrics_renamed(folder, p):
    columns = [1000 * p.eeg, (1000 * p.motion).round(), p.zero, p.codes, (1000 * p.unix).round()]
    return write_text(folder / "a.txt", columns, separator="\t")


def mentalab_files(folder, p):
    (folder / "a_Meta.csv").write_text(f"TimeOffset,Device,sr,adcMask,ExGUnits\n,Explore_84,{RATE},ch1 ch2,uV\n")
    stamps = (80 + p.count / RATE).round(4)
    (folder / "a_Marker.csv").write_text("TimeStamp,Code\n" + "".join(f"{stamps[at]},{c}\n" for at, c in p.events))
    return write_text(folder / "a_ExG.csv", [stamps, p.eeg], ["TimeStamp", *(f"ch{n}" for n in range(1, 9))])


def mentalab_stream(folder, p):
    orientation = XdfStream("Explore_84_ORN", "ORN", 20, p.motion[:2000])
    others = orientation, marker_stream(p.events, RATE)
    return p.xdf(folder, "Explore_84_ExG", [p.eeg], *others, kind="ExG", labels=NAMES, types="ExG", tag="name")


def muse_lsl(folder, p):
    header = ["timestamps", *NAMES, "Right AUX", "Marker0"]
    return write_text(folder / "a.csv", [p.unix.round(3), p.eeg, p.muscle[:, 0], p.codes], header)


def mindmonitor_csv(folder, p):
    raw = [f"RAW_{name}" for name in ("TP9", *NAMES[1:])]
    header = ["TimeStamp", "Alpha_TP9", *raw, "HeadBandOn", "HSI_TP9", "Battery", "Elements"]
    times = [f"2024-01-02 {time}" for time in p.clock]
    path = write_text(folder / "a.csv", [times, p.motion[:, 0], p.eeg, p.zero + 1, p.zero + 1, p.zero + 80], header)
    lines = path.read_text().splitlines()
    for sample, code in reversed(p.events):
        lines.insert(1 + sample, f"{times[sample]}{',' * 13}{code}")
    path.write_text("\n".join(lines))
    return path


def openvibe_csv(folder, p):
    header = [f"Time:{RATE}Hz", "Epoch", *NAMES, "Event Id", "Event Date", "Event Duration"]
    dates = p.sparse(lambda at, _: f"{at / RATE}:{at / RATE}")
    events = [p.sparse(lambda _, code: f"{code}:33282"), dates, p.sparse(lambda *_: "0:0")]
    return write_text(folder / "a.csv", [p.count / RATE, p.count // 32, p.eeg, *events], header)


def openvibe_stream(folder, p):
    cues = marker_stream(p.events, RATE, lambda code: [code], "int32", labels=("Stimulations",))
    return p.xdf(folder, "openvibeSignal", [p.eeg], cues, kind="signal", labels=NAMES, types="signal", unit="unknown")


IMITATIONS = [
    *(openbci_without_header, openbci_with_header, brainflow_cyton, brainflow_other_board, unicorn_stream),
    *(emotiv_pro, emotiv_testbench, emotiv_stream, biosemi_stream, biosemi_file, brainproducts_stream, eego_stream),
    *(neuroelectrics_easy, neuroelectrics_renamed, mentalab_files, mentalab_stream, muse_lsl, mindmonitor_csv),
    *(openvibe_csv, openvibe_stream),
]


def commands_of(recording):
    model = quick_fit(recording, "1=left,2=right", prior="none")
    return [(event.time, event.label) for event in decode(model, recording) if event.event == "command"]


@pytest.fixture(scope="module")
def from_plain_edf(tmp_path_factory):
    @functools.cache
    def commands(names):
        samples, events = session()
        return commands_of(read(write_edf(tmp_path_factory.mktemp("plain") / "a.edf", samples, RATE, names, events)))

    return commands


@pytest.mark.parametrize("imitate", IMITATIONS)
def test_each_device_gives_the_commands_of_a_plain_edf(imitate, tmp_path, from_plain_edf):
    samples, events = session()
    recording = read(imitate(tmp_path, Parts()))
    assert description_of(recording).device == imitate.__name__.split("_")[0]
    assert (recording.rate, recording.breaks) == (RATE, ())
    electrodes = [recording.channels.index(name) for name in recording.eeg_channels]
    np.testing.assert_allclose(recording.samples()[:, electrodes], samples, atol=1e-5)
    cues = [(round(m.time_s * RATE), m.name) for m in recording.markers if m.name != "33282"]
    assert cues == [(sample, str(code)) for sample, code in events]
    expected = from_plain_edf(recording.eeg_channels)
    assert len(expected) >= 8
    assert commands_of(recording) == expected


def test_every_profile_is_imitated_checked_and_documented():
    listed = (ROOT / "docs" / "devices.md").read_text("utf-8")
    assert {imitate.__name__.split("_")[0] for imitate in IMITATIONS} == {p.name for p in builtin_profiles()}
    assert [p.name for p in builtin_profiles() if not p.checked or f"`{p.name}`" not in listed] == []


def test_a_unicorn_and_an_easy_file_get_their_electrodes_names(tmp_path):
    assert read(unicorn_stream(tmp_path, Parts())).channels == ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
    assert read(neuroelectrics_easy(tmp_path, Parts())).channels == NAMES


def test_a_known_device_whose_columns_fit_none_of_its_layouts_says_so(tmp_path):
    p = Parts()
    odd = read(p.xdf(tmp_path, "UN-2021.05.36", [p.eeg, p.count]))
    assert any("9 columns of a.xdf fit no layout" in note for note in odd.notes)
    assert "Fz" not in odd.channels
    assert not any("layout" in note for note in read(unicorn_stream(tmp_path, p)).notes)


def test_openvibes_older_files_state_their_rate_in_a_column(tmp_path):
    p = Parts()
    rates = [str(RATE), *[""] * (len(p.eeg) - 1)]
    path = write_text(
        tmp_path / "a.csv", [p.count / RATE, p.eeg, rates], ["Time (s)", *NAMES, "Sampling Rate"], (), ";"
    )
    found = read(path)
    assert (found.channels, found.rate, description_of(found).rate_from) == (NAMES, RATE, "source")


def test_an_openvibe_event_goes_by_its_own_date(tmp_path):
    p = Parts()
    events = [p.sparse(lambda *_: "769:33282"), p.sparse(lambda at, _: f"{(at + 8) / RATE}:{at / RATE}")]
    header = [f"Time:{RATE}Hz", *NAMES, "Event Id", "Event Date", "Event Duration"]
    path = write_text(tmp_path / "a.csv", [p.count / RATE, p.eeg, *events, p.sparse(lambda *_: "4:0")], header)
    first = p.events[0][0]
    assert [(m.time_s * RATE, m.name, m.duration_s) for m in read(path).markers[:2]] == [
        (first, "33282", 0),
        (first + 8, "769", 4),
    ]
