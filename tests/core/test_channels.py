import numpy as np
import pytest

from bci_stream import BciError
from bci_stream.core.channels import key, pick, role_by_name
from bci_stream.core.montage import MOTOR, Montage, mirror_order
from bci_stream.core.units import declared_factor, flag_factor

STRIP = Montage.from_names(MOTOR)


def head_positions(names):
    return Montage.from_names(names).head_positions(names)


@pytest.mark.parametrize("name", ["C3..", "c3", "EEG C3-REF", " C3 ", "C3-A2", "eeg_c3"])
def test_spellings_of_one_electrode(name):
    assert key(name) == "C3"


def test_a_bipolar_pair_is_not_its_first_electrode():
    assert key("C3-C4") != "C3"


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eeg", ["T7", "T10.", "TP9", "A1", "AF7", "Fz", "EXG Channel 0", "N1", "FCC3h", "RAW_TP9", "EEG-0"]),
        (None, ["Channel 5", "12", "ch3", "arm"]),
        ("other", ["MarkerIndex", "Event Date", "SaO2", "RAW_CQ", "Sampling Rate"]),
        ("other", ["Counter", "Sample Index", "Accel Channel 0", "ACC_X", "timestamps", "Gyro Z", "Battery"]),
        ("trigger", ["Status", "STI 014", "Marker0", "TRIGGER"]),
        ("emg", ["EMGright"]),
        ("eog", ["VEOG", "EOG1"]),
    ],
)
def test_names_tell_the_role(kind, names):
    assert [role_by_name(name) for name in names] == [kind] * len(names)


def test_picking_names_what_is_missing_or_doubled():
    assert pick(["C4", "C3"], ["c3", "x", "C4.."], "It") == [2, 0]
    with pytest.raises(BciError, match="lacks the channels Cz"):
        pick(["Cz"], ["C3"], "It")
    with pytest.raises(BciError, match="more than one channel called C3"):
        pick(["C3"], ["C3", "c3."], "It")


@pytest.mark.parametrize("neighbours", [4, 8])
def test_the_laplacian_removes_any_plane_and_keeps_a_point(neighbours):
    weights = STRIP.laplacian(["C3"], MOTOR, neighbours)[:, 0]
    assert np.count_nonzero(weights) == neighbours + 1
    assert weights @ (np.array(list(STRIP.cells(MOTOR).values())) @ [2, -3] + 5) == pytest.approx(0)
    assert weights[MOTOR.index("C3")] == 1


def test_without_neighbours_an_electrode_is_left_alone():
    assert STRIP.laplacian(["C3", "x"], ["C3", "C4", "x"], 4).tolist() == [[1, 0], [0, 0], [0, 1]]


def test_positions():
    assert [MOTOR[index] for index in mirror_order(MOTOR)[:3]] == ["FC6", "FC4", "FC2"]
    places = head_positions(["C3..", "Fz", "x"])
    assert places["C3.."][0] < -0.3 < 0.3 < places["Fz"][1]
    assert head_positions([f"{bank}{n}" for bank in "ABC" for n in range(1, 33)]) == {}


def test_units():
    assert {declared_factor(unit) for unit in ("microvolts", "uV", "µV", "μV", "-6")} == {1.0}
    assert [declared_factor(unit) for unit in ("V", "0", "mV", "", "counts")] == [1e6, 1e6, 1e3, None, None]
    assert flag_factor("0.0224") == 0.0224
    with pytest.raises(BciError, match="--unit"):
        flag_factor("furlongs")
