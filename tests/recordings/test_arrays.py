"""MATLAB's and NumPy's files."""

import json
from itertools import permutations

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from bci_stream import BciError, read
from tests.helpers import invoke, noise, refusal
from tests.writers import write_eeglab_epochs

RATE, NAMES = 250, ("C3", "Cz", "C4")
EPOCHS = noise(36).reshape(12, 750, 3)
SIGNAL = EPOCHS.reshape(-1, 3)
CODES = np.array([1, 2, 2, 1, 1, 2, 1, 2, 2, 1, 2, 1])
ONSETS = 250 + 750 * np.arange(12)


def cells(items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


@pytest.fixture(params=["5", "7.3"])
def matlab(request, tmp_path):
    def save(**variables):
        path = tmp_path / "a.mat"
        path.unlink(missing_ok=True)
        if request.param == "5":
            savemat(path, variables)
        else:
            hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)
        return path

    return save


def holds(recording, names=("1", "2"), onsets=ONSETS):
    np.testing.assert_allclose(recording.samples(), SIGNAL, atol=1e-4)
    found = [(round(marker.time_s * RATE), marker.name) for marker in recording.markers]
    return recording.rate == RATE and found == [(at, names[code - 1]) for at, code in zip(onsets, CODES, strict=True)]


def fieldtrip(**changes):
    times = cells([np.arange(-250, 500) / RATE] * 12)
    trials = cells([epoch.T for epoch in EPOCHS])
    return {"trial": trials, "time": times, "label": cells(NAMES), "fsample": 250.0, "trialinfo": CODES} | changes


def test_fieldtrips_trials(matlab):
    recording = read(matlab(anything=fieldtrip(), other=np.ones((40, 40))))
    assert holds(recording)
    assert (recording.channels, len(recording.breaks)) == (NAMES, 11)


def test_of_trialinfo_only_the_codes_count(matlab):
    info = np.column_stack([np.arange(12), CODES, np.linspace(0.3, 0.9, 12)])
    assert holds(read(matlab(data=fieldtrip(trialinfo=info))))


def test_fieldtrips_trials_may_differ_in_length(matlab):
    trials, times = cells([SIGNAL[:500].T, SIGNAL[500:].T]), cells([np.arange(n) / RATE - 1 for n in (500, 8500)])
    recording = read(matlab(data=fieldtrip(trial=trials, time=times, trialinfo=CODES[:2])))
    assert (recording.breaks, [marker.time_s for marker in recording.markers]) == ((500,), [1, 3])


def test_fieldtrips_unbroken_recording_has_its_events_in_its_history(tmp_path):
    rows = [("trigger", at + 1, code) for at, code in zip(ONSETS, CODES, strict=True)]
    events = np.array(rows, [(field, object) for field in ("type", "sample", "value")])
    data = fieldtrip(trial=cells([SIGNAL.T]), time=cells([np.arange(9000) / RATE]), cfg={"event": events})
    del data["trialinfo"]
    savemat(tmp_path / "a.mat", {"data": data})
    assert holds(read(tmp_path / "a.mat"))


def test_two_of_fieldtrips_sets_need_a_choice(matlab):
    path = matlab(raw=fieldtrip(trialinfo=3 - CODES), clean=fieldtrip())
    with pytest.raises(BciError, match=r"clean.*--data"):
        read(path)
    assert holds(read(path, data="clean"))


def bnci_run(first, last):
    classes = cells(["left hand", "right hand"])
    onsets = ONSETS[first:last] - 750 * first + 1
    return {
        "X": SIGNAL[750 * first : 750 * last],
        "trial": onsets,
        "y": CODES[first:last],
        "fs": 250,
        "classes": classes,
    }


def test_bncis_runs_are_laid_end_to_end_and_their_cues_may_come_later(matlab):
    path = matlab(data=cells([bnci_run(0, 5), bnci_run(5, 12)]))
    assert holds(read(path), ("left hand", "right hand"))
    assert read(path).breaks == (3750,)
    assert holds(read(path, cue_at=1), ("left hand", "right hand"), ONSETS + 250)
    assert read(path, data="data.2").length == 5250


def test_a_bnci_run_may_have_no_trials(matlab):
    calibration = bnci_run(0, 2) | {"trial": np.empty(0), "y": np.empty(0)}
    recording = read(matlab(data=cells([calibration, bnci_run(2, 12)])))
    assert [round(marker.time_s * RATE) for marker in recording.markers] == ONSETS[2:].tolist()


def test_eeglabs_struct_in_a_mat_file(tmp_path):
    events = [[(0.0, str(code))] for code in CODES]
    assert holds(read(write_eeglab_epochs(tmp_path / "a.mat", EPOCHS, RATE, NAMES, -1.0, events)))


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_axes_of_plain_epochs_are_worked_out(matlab, order):
    path = matlab(Data=1e-6 * EPOCHS.transpose(order), cue_type=CODES, Age=31.0, Name="P7")
    recording = read(path, rate=RATE, channels=NAMES, cue_at=1)
    assert holds(recording)
    assert len(recording.breaks) == 11


def test_what_is_missing_is_asked_for_at_once_with_the_variables(tmp_path):
    np.savez(tmp_path / "a.npz", X=EPOCHS[:, :200].repeat(4, axis=2), y=CODES)
    message = refusal("inspect", tmp_path / "a.npz")
    assert all(words in message for words in ("X (12 × 200 × 12)", "y (12)", "--rate", "--axes"))
    flags = "--rate", 250, "--axes", "trials,time,channels", "--cue-at", 0.2, "--json"
    facts = json.loads(invoke("inspect", tmp_path / "a.npz", *flags))
    assert (facts["samples"], facts["markers"]) == (2400, {"1": 6, "2": 6})


def test_a_foreign_archive_may_say_it_all(tmp_path):
    labels = np.array(["left", "right"])[CODES - 1]
    stored = {"X": EPOCHS.swapaxes(1, 2), "y": labels, "sfreq": RATE, "ch_names": NAMES, "run": np.arange(12) // 4}
    np.savez(tmp_path / "a.npz", **stored, times=np.arange(-250, 500) / RATE, info=np.array({"pickled": 1}))
    recording = read(tmp_path / "a.npz")
    assert holds(recording, ("left", "right"))
    assert recording.channels == NAMES


def test_rival_labels_need_a_choice(tmp_path):
    np.savez(tmp_path / "a.npz", X=EPOCHS, true_label=CODES, predicted_label=3 - CODES, fs=RATE, tmin=-1.0)
    with pytest.raises(BciError, match=r"true_label, predicted_label\. Name one with --labels"):
        read(tmp_path / "a.npz")
    assert holds(read(tmp_path / "a.npz", labels="true_label"))


def test_one_array_for_each_class(matlab):
    path = matlab(left=EPOCHS[:6].T, right=EPOCHS[6:].T, srate=250.0, channels=cells(NAMES))
    with pytest.raises(BciError, match="name them all"):
        read(path)
    assert [marker.name for marker in read(path, data="left,right").markers] == ["left"] * 6 + ["right"] * 6


def test_an_npy_file_has_its_labels_beside_it_or_in_a_named_file(tmp_path):
    np.save(tmp_path / "X_train.npy", EPOCHS)
    with pytest.raises(BciError, match="--axes"):
        read(tmp_path / "X_train.npy", rate=RATE)
    (tmp_path / "codes.txt").write_text("\n".join(map(str, CODES)))
    assert holds(read(tmp_path / "X_train.npy", rate=RATE, cue_at=1, labels=tmp_path / "codes.txt"))
    np.save(tmp_path / "y_train.npy", np.eye(2)[CODES - 1])
    assert holds(read(tmp_path / "X_train.npy", rate=RATE, cue_at=1))


def test_an_unbroken_signal_with_positions_that_count_from_one(matlab):
    info = {"fs": 250.0, "clab": cells(NAMES), "classes": cells(["left", "foot"])}
    recording = read(matlab(cnt=SIGNAL, mrk={"pos": ONSETS + 1, "y": CODES}, nfo=info))
    assert holds(recording, ("left", "foot"))
    assert (recording.channels, recording.breaks) == (NAMES, ())


def test_an_unbroken_signal_with_a_label_for_each_sample_or_with_mnes_events(tmp_path):
    marker = np.zeros(len(SIGNAL), int)
    marker[ONSETS[:, None] + np.arange(250)] = CODES[:, None]
    np.savez(tmp_path / "a.npz", data=SIGNAL.T, marker=marker, fs=RATE)
    assert holds(read(tmp_path / "a.npz"))
    assert read(tmp_path / "a.npz").markers[0].duration_s == 1
    np.savez(tmp_path / "a.npz", data=SIGNAL.T, events=np.column_stack([ONSETS, 0 * CODES, CODES]), fs=RATE)
    assert holds(read(tmp_path / "a.npz"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"data": "eeg"}, "no array of 2 or 3 axes called eeg"),
        ({"labels": "classes"}, "no file, and no variable"),
        ({"axes": "channels,samples"}, "does not fit an array of 3 axes"),
        ({"axes": "channels,samples,epochs", "labels": "y"}, "gives 12 labels"),
        ({"cue_at": 3}, "outside the 3 s epochs"),
        ({"rate": 500}, "runs at 250 Hz"),
    ],
)
def test_a_flag_that_does_not_fit_is_named(tmp_path, flags, cause):
    np.savez(tmp_path / "a.npz", X=EPOCHS, y=CODES, fs=RATE)
    with pytest.raises(BciError, match=cause):
        read(tmp_path / "a.npz", **flags)


def test_no_file_of_arrays_runs_code_and_a_damaged_one_is_named(tmp_path, matlab):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}]))
    assert "pickled" in refusal("inspect", tmp_path / "a.npy")
    path = matlab(X=EPOCHS)
    path.write_bytes(path.read_bytes()[:3000])
    assert "Cannot read" in refusal("inspect", path)
    path.write_text("# Created by Octave")
    assert "not a MATLAB file" in refusal("inspect", path)
