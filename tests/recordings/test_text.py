import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import BciError, Marker, read
from tests.helpers import noise

VALUES = (noise(0.4) + np.array([0, 1500, -12_000])).round(2)


def table(separator=",", mark=".", header=("time", "C3", "Cz", "C4", "marker")):
    rows = [
        [
            *(text.replace(".", mark) for text in (f"{row / 250:.3f}", *(f"{v:.2f}" for v in values))),
            "dépôt" * (row == 10),
        ]
        for row, values in enumerate(VALUES)
    ]
    return [separator.join(row) for row in (header, *rows)]


def opened(tmp_path, lines, encoding="utf-8", newline="\n", flags=None):
    (tmp_path / "eeg.csv").write_bytes(newline.join(lines).encode(encoding))
    return read(tmp_path / "eeg.csv", **flags or {})


@given(
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (", ", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from([[], ["Participant 7"], ["# exported", "", "Session 2 of 3"]]),
    case=st.sampled_from([str, str.upper, str.lower]),
    blank=st.integers(0, 100),
)
def test_however_it_was_saved_the_result_is_the_same(tmp_path, style, encoding, newline, title, case, blank):
    lines = table(*style)
    lines[0] = case(lines[0])
    lines.insert(blank, style[0] * 4)
    found = opened(tmp_path, title + lines, encoding, newline)
    assert (found.rate, found.channels) == (250, tuple(map(case, ("C3", "Cz", "C4"))))
    assert found.markers == (Marker(0.04, "dépôt"),)
    np.testing.assert_allclose(found.samples(), VALUES, atol=1e-3)


@settings(max_examples=150)
@given(
    at=st.integers(0, 3000),
    length=st.integers(0, 40),
    damage=st.binary(max_size=6) | st.sampled_from([b",", b'"', b"\n", b";", b"e9"]),
)
def test_damage_is_read_or_named_but_never_a_crash(tmp_path, at, length, damage):
    content = "\n".join(table()).encode()
    (tmp_path / "eeg.csv").write_bytes(content[:at] + damage + content[at + length :])
    try:
        assert abs(read(tmp_path / "eeg.csv").length - len(VALUES)) <= 3
    except BciError as error:
        assert "eeg.csv" in str(error)
        assert error.__cause__ is None, "an unexpected exception was wrapped"


def test_a_code_page_is_never_guessed(tmp_path):
    with pytest.raises(BciError, match=r"Line 12 .* --encoding"):
        opened(tmp_path, table(), "cp1252")
    assert opened(tmp_path, table(), "cp1252", flags={"encoding": "cp1252"}).markers[0].name == "dépôt"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (table(",", ","), "comma both as separator and as decimal mark"),
        (["C3;C4", *["1.234;5.678"] * 5], "decimal mark is unclear"),
        ([*table()[:50], "#DIV/0!,1,2,3,", *table()[50:]], "Line 51"),
        ([*table()[:50], "0.1,1,2", *table()[50:]], "Line 51"),
        (["C3,C4", *["1.5,2.5"] * 5], "--rate"),
        (["C3,C4", *(f"{n},{a},{b}" for n, (a, b, _) in enumerate(VALUES))], "names 2 columns, but its rows have 3"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named(tmp_path, lines, cause):
    with pytest.raises(BciError, match=cause):
        opened(tmp_path, lines)


def test_flags_supply_what_a_bare_table_lacks(tmp_path):
    lines = [f"{row % 64},{a / 1000},{b / 1000}" for row, (a, b, _) in enumerate(VALUES)]
    notes = " ".join(opened(tmp_path, lines, flags={"rate": 250}).notes)
    assert "--channels" in notes
    assert "--unit" in notes
    found = opened(tmp_path, lines, flags={"rate": 250, "unit": "mV", "channels": ["C3", "C4"]})
    assert found.channels == ("C3", "C4")
    np.testing.assert_allclose(found.samples(), VALUES[:, :2], atol=1e-3)


def test_units_in_or_under_the_header(tmp_path):
    lines = table(header=("time", "C3 (mV)", "Cz [µV]", "C4_uV", "marker"))
    under = [table()[0], "(s),(mV),(µV),(uV),", *table()[1:]]
    for found in (opened(tmp_path, lines), opened(tmp_path, under)):
        assert found.channels == ("C3", "Cz", "C4")
        np.testing.assert_allclose(found.samples(), VALUES * [1000, 1, 1], rtol=1e-6)


@pytest.mark.parametrize("channels", [4, 8, 16])
@pytest.mark.parametrize("ending", ["", ", 12:00:53.329", ", 12:00:53.329, 1557936053329"])
def test_old_openbci_files_have_no_header_row(tmp_path, channels, ending):
    values = noise(0.4, channels).round(2)
    preamble = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
    rows = [f"{index}, {', '.join(map(str, row))}, 0.04, 0.42, 0.23{ending}" for index, row in enumerate(values)]
    np.testing.assert_allclose(opened(tmp_path, preamble + rows).samples(), values, atol=1e-4)


def test_a_gap_in_the_time_column_is_a_break(tmp_path):
    times = np.delete(np.arange(5000) / 250, slice(2000, 2500))
    lines = ["time,C3", *(f"{time:.3f},{value:.1f}" for time, value in zip(times, noise(18, 1)[:, 0], strict=True))]
    found = opened(tmp_path, lines)
    assert (found.rate, found.breaks) == (250, (2000,))


def times_of_day(count, step_s=0.004):
    return [f"12:{row * step_s // 60:02.0f}:{row * step_s % 60:06.3f}" for row in range(count)]


@pytest.mark.parametrize("channels", [8, 16])
def test_openbcis_first_row_of_zeros_is_no_sample_and_its_title_counts_the_electrodes(tmp_path, channels):
    values = noise(0.4, channels).round(2)
    preamble = ["%OpenBCI Raw EEG Data", f"%Number of channels = {channels}", "%Sample Rate = 250 Hz"]
    rows = [
        f"{index}, {', '.join(map(str, row))}, 0.04, 0.42, 0.23{',0.0' * 10}, {1557936053329 + 4 * index}, {time}"
        for index, (row, time) in enumerate(zip(values, times_of_day(100), strict=True))
    ]
    found = opened(tmp_path, [*preamble, ",".join(["0.0"] * (channels + 16)), *rows])
    np.testing.assert_allclose(found.samples(), values, atol=1e-4)
    assert (found.breaks, "have no time" in found.notes[0]) == ((), True)


@pytest.mark.parametrize(("row", "text", "kept"), [(0, "0", 99), (99, "Total", 99), (50, "?", 100), (50, "", 100)])
def test_a_row_without_a_time_never_stops_a_file_from_opening(tmp_path, row, text, kept):
    times = times_of_day(100)
    times[row] = text
    found = opened(
        tmp_path, ["time,C3,C4", *(f"{time},{a},{b}" for time, (a, b, _) in zip(times, VALUES, strict=True))]
    )
    expected = VALUES if kept == 100 else np.delete(VALUES, row, axis=0)
    np.testing.assert_allclose(found.samples(), expected[:, :2], atol=1e-3)
    assert (found.rate, any("have no time" in note for note in found.notes)) == (250, kept < 100)


def test_a_rate_in_kilohertz(tmp_path):
    assert opened(tmp_path, ["# Sampling rate: 1.2 kHz", "C3,C4", *(f"{a},{b}" for a, b, _ in VALUES)]).rate == 1200


def test_mind_monitor_at_one_row_a_second_is_told_the_true_cause(tmp_path):
    rows = [
        f"2024-01-02 {time},0.5,{800 + a},{800 + b}"
        for time, (a, b, _) in zip(times_of_day(26, 1), VALUES[:26], strict=True)
    ]
    lines = ["TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7", *rows]
    with pytest.raises(BciError, match=r"one row every 1 s.*Recording Interval to Constant") as refused:
        opened(tmp_path, lines)
    assert "--rate" not in str(refused.value)
    assert any("one row every 1 s" in note for note in opened(tmp_path, lines, flags={"rate": 256}).notes)


@pytest.mark.parametrize(("column", "cell"), [(0, ""), (0, "nan"), (-1, "0")])
def test_one_odd_cell_does_not_hide_the_clock_of_a_file_without_headings(tmp_path, column, cell):
    """The first release opened these."""
    signals = np.random.default_rng(0).normal(0, 20, (400, 3)).round(2)
    rows = [[str(at % 256), *map(str, own), f"{1.7e9 + at / 200:.3f}"] for at, own in enumerate(signals)]
    rows[60][column] = cell
    recording = opened(tmp_path, ["\t".join(row) for row in rows])
    assert (recording.rate, recording.length, recording.breaks) == (200, 400, ())
