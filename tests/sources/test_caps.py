"""Which electrode is which, where names do not say."""

import mne
import numpy as np
import pytest

from bci_stream import BciError, Decoder, read
from bci_stream.core.channels import key
from bci_stream.core.montage import MOTOR
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_events
from bci_stream.live.playback.feeds import eeg_header
from bci_stream.recordings.recording import description_of
from bci_stream.recordings.xdf.writer import XdfWriter
from bci_stream.sources.caps import find_places
from bci_stream.training.data.probes import probe
from bci_stream.training.train import prepare
from tests.helpers import as_raw, cued_session, noise, offline, only, quick_fit, with_samples
from tests.writers import write_edf, write_text

BANKS = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
NET = [f"E{number}" for number in range(1, 129)]


def montage_of(path):
    return description_of(read(path)).montage


def at(montage, *sites):
    by_site = {site: name for name, site in montage.sites.items()}
    return [by_site[key(site)] for site in sites]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (BANKS, ["D19", "B22", "A1", "C17"]),
        (BANKS[:64], ["A13", "B18", "B16", "B1"]),
        ([*NET, "E129"], ["E36", "E104", "E129", "E15"]),
    ],
)
def test_a_numbered_cap_is_taken_for_the_standard_one_and_that_is_said(tmp_path, names, expected):
    path = write_edf(tmp_path / "a.edf", noise(2, len(names)), 250, names)
    montage = montage_of(path)
    assert at(montage, "C3", "C4", "Cz", "Fpz") == expected
    assert len(montage.near_motor(names, 1)) >= 19
    assert expected[3] in montage.near_eyes(names)
    assert montage.head_positions(names)[expected[0]] == pytest.approx((-0.4, 0), abs=0.12)
    assert "standard cap" in read(path).notes[0]


def test_positions_in_the_file_beat_the_standard_cap_and_survive_a_recording(tmp_path):
    standard = mne.channels.make_standard_montage("GSN-HydroCel-128")
    standard.rename_channels(dict(zip(NET, [f"was {name}" for name in NET], strict=True)))
    standard.rename_channels(dict(zip(standard.ch_names, reversed(NET), strict=True)))
    raw = mne.io.RawArray(noise(2, 128).T * 1e-6, mne.create_info(NET, 250, "eeg"), verbose="error")
    raw.set_montage(standard).save(tmp_path / "a_raw.fif", verbose="error")
    recording, writer = read(tmp_path / "a_raw.fif"), XdfWriter(tmp_path / "a.xdf")
    writer.add_samples(writer.add_stream(eeg_header("Amp", recording)), np.arange(500) / 250, recording.samples())
    writer.finish()
    writer.close()
    for path in (tmp_path / "a_raw.fif", tmp_path / "a.xdf"):
        assert at(montage_of(path), "C3", "C4") == ["E93", "E25"]


def test_a_dense_cap_trains_on_its_motor_strip_and_serves_a_model_with_standard_names(tmp_path, hold_model):
    session = cued_session(2, trials=10)
    strip = at(montage_of(write_edf(tmp_path / "a.edf", noise(2, 128), 250, BANKS)), *MOTOR)
    samples = noise(session.duration_s, 128, 256)
    samples[:, [BANKS.index(name) for name in strip]] = session.samples()
    as_raw(with_samples(session, samples, BANKS)).save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    dense = read(tmp_path / "a_raw.fif")
    model = quick_fit(dense, "left,right", prior="auto")
    assert set(model.inputs) == set(strip)
    assert "prior" in model.settings or "did better without it" in " ".join(model.notes)
    assert offline(hold_model, dense) == offline(hold_model, session)


def test_numbers_match_by_position_never_by_name(tmp_path):
    session = only(cued_session(2, trials=10), "FC3", "C3", "Cz", "C4", "FC4")
    samples = session.samples() * [0, 1, 1, 1, 1]
    cues = {round(marker.time_s * 256): marker.name for marker in session.markers}
    cells = [cues.get(row, "") for row in range(len(samples))]
    header = [*(f"ch{number}" for number in range(5)), "marker"]
    from_zero = read(write_text(tmp_path / "a.csv", [samples, cells], header), rate=256)
    model = quick_fit(from_zero, "left,right")
    expected = offline(model, from_zero)
    assert len(expected) > 10
    from_one = read(write_text(tmp_path / "b.csv", [samples]), rate=256)
    behind_a_counter = read(write_text(tmp_path / "c.csv", [np.arange(len(samples)) % 256, samples]), rate=256)
    assert offline(model, from_one) == offline(model, behind_a_counter) == expected
    assert prepare([from_zero], "left,right", [from_one.crop(0, 5000)]).eeg == model.inputs
    with pytest.raises(BciError, match="only by position"):
        Decoder(model, [f"ch{number}" for number in range(1, 9)])


def test_electrodes_that_go_unused_for_want_of_a_position_are_named():
    session = cued_session(2, trials=10)
    names = [f"EEG-{name}" if name in ("C3", "Cz", "C4") else f"EEG-{at}" for at, name in enumerate(session.channels)]
    assert "18 of 21 electrodes go unused" in " ".join(
        quick_fit(with_samples(session, session.samples(), names), "left,right").notes
    )


def test_a_channel_that_is_bad_in_any_recording_is_not_trained_on_and_decoding_it_is_called_out(tmp_path, hold_model):
    raw = as_raw(cued_session(2, trials=10))
    raw.info["bads"] = ["C1"]
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    marked = read(tmp_path / "a_raw.fif")
    assert "C1" not in prepare([cued_session(3, trials=10), marked], "left,right").eeg
    notes = []
    list(decode_events(hold_model, marked, Mode(), notes.append))
    assert "100 % of a_raw.fif was decoded without C1 (marked bad)." in notes


def test_an_accuracy_near_chance_is_never_quoted_as_evidence():
    dataset = prepare([cued_session(2, trials=30)], "left,right")
    features = np.random.default_rng(0).standard_normal((30, 2000))
    features[:, 0] += 6 * dataset.labels
    found = probe(dataset, features)
    assert found.p_value < 0.05
    assert found.accuracy < 0.65
    assert "right" not in str(found)
    assert "100 % right" in str(probe(dataset, features[:, :1]))


@pytest.mark.parametrize(("first", "last", "cap"), [(1, 64, "GSN-HydroCel-65_1.0"), (0, 63, ""), (1, 70, "")])
def test_numbers_that_no_net_has_place_no_electrode(first, last, cap):
    names = [f"E{number}" for number in range(first, last + 1)]
    assert find_places(names, [None] * len(names)).assumed_cap == cap
