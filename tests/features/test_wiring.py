import json

import numpy as np
import pytest

from bci_stream import read
from bci_stream.core.channels import pick
from bci_stream.core.montage import MOTOR, Montage
from bci_stream.features.contact import check_contacts
from bci_stream.features.wiring import check_wiring, in_seconds, with_wiring
from tests.helpers import invoke, noise, physionet, resting
from tests.live.rig import Sender, unique_name

EEG = resting(1, 12).samples().astype(float)
EIGHT = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4")
HUM = 800 * np.sin(2 * np.pi * 50 * np.arange(len(EEG)) / 256)[:, None]
OWN_NOISE = 0.03 * noise(12, 21, 256)


def wiring_faults(samples, names=MOTOR, rate=256):
    return check_wiring(in_seconds(samples, rate), names, Montage.from_names(names))


def kinds(*given):
    return [fault.kind for fault in wiring_faults(*given)]


def test_a_right_cap_is_not_accused_whatever_its_reference_and_contacts():
    poor_contact = EEG + 10 * noise(12, 21, 256) * (np.arange(21) == 8)
    dead = EEG * (np.arange(21) != 8)
    missing = np.where(np.arange(21) == 8, np.nan, EEG)
    for samples in (EEG, EEG - EEG.mean(axis=1, keepdims=True), EEG - EEG[:, [10]], poor_contact, dead, missing):
        assert kinds(samples) == []


def test_shuffled_names_do_not_fit():
    (fault,) = wiring_faults(EEG[:, np.random.default_rng(0).permutation(21)])
    assert (fault.kind, fault.electrodes) == ("layout", ())


def test_two_exchanged_wires_are_named():
    samples = EEG.copy()
    samples[:, [8, 12]] = EEG[:, [12, 8]]
    (fault,) = wiring_faults(samples)
    assert "C3, C4 look out of place" in fault.message


def test_nothing_is_said_where_nothing_can_be_told():
    shuffled = EEG[:, np.random.default_rng(0).permutation(21)]
    assert kinds(shuffled[:, :6], MOTOR[:6]) == []
    assert kinds(shuffled[: 3 * 256]) == []
    assert kinds(shuffled, [f"ch{n}" for n in range(21)]) == []
    assert kinds(noise(12, 21, 256) * np.geomspace(1, 9, 21)) == []


def test_a_bridged_pair_is_named():
    samples = EEG.copy()
    samples[:, 9] = EEG[:, 8]
    (fault,) = wiring_faults(samples + OWN_NOISE)
    assert (fault.kind, fault.electrodes) == ("bridged", ("C3", "C1"))


@pytest.mark.parametrize("samples", [EEG[:, [10]] + OWN_NOISE, EEG[:, [10]] + HUM + OWN_NOISE, EEG + HUM])
def test_one_signal_or_hum_everywhere_names_the_reference_and_the_ground(samples):
    contacts, (fault,) = with_wiring(check_contacts(samples[-512:], 256), MOTOR, wiring_faults(samples))
    assert "the reference and the ground" in fault.message
    assert {contact.status for contact in contacts} == {"reference"}


def test_check_names_the_exchanged_wires_of_a_stream():
    samples = EEG.copy()
    samples[:, [8, 12]] = EEG[:, [12, 8]]
    with Sender(unique_name(), samples, MOTOR, rate=256, speed=10) as sender:
        rows = json.loads(invoke("check", "--stream", sender.uid, "--json"))
    assert {row["channel"]: row["status"] for row in rows if row["status"] != "good"} == dict.fromkeys(
        ("C3", "C4"), "misplaced"
    )
    assert [warning["kind"] for warning in rows[0]["warnings"]] == ["layout"]


@pytest.mark.parametrize("cap", [EIGHT, MOTOR, None], ids=["8", "21", "64"])
def test_real_peoples_shuffled_caps_are_noticed_and_their_right_ones_are_not(data, cap):
    rng = np.random.default_rng(0)
    right, shuffled = [], []
    for subject in range(1, 18):
        run = read(physionet(data, subject, 7)[0])
        names = cap or run.channels
        for start in (1600, 6400, 11_200):
            samples = run.samples(start, start + 1600)[:, pick(names, run.channels, "")]
            right.append("layout" in kinds(samples, names, 160))
            shuffled.append("layout" in kinds(rng.permutation(samples, axis=1), names, 160))
    assert np.mean(shuffled) >= 0.9
    assert np.mean(right) <= 1 / 50
