"""A model from rest and the prior alone."""

import json

import numpy as np
import pytest

from bci_stream import BciError, load, read, train
from bci_stream.core.montage import MOTOR
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.spatial import among, power
from bci_stream.training.build_prior import fit_prior
from bci_stream.training.default.features.subsets import rhythm_view
from bci_stream.training.default.prior.file import PRIOR_FILE, load_prior
from bci_stream.training.default.prior.fitting import Person, pool, summarize
from bci_stream.training.train import prepare
from bci_stream.training.validation.figures import assess
from bci_stream.training.validation.outcomes import run_model
from tests.helpers import (
    FISTS,
    FIXTURES,
    at_rate,
    commands,
    cued_session,
    invoke,
    offline,
    only,
    physionet,
    refusal,
    resting,
    right_share,
    save_fif,
    with_samples,
)

EIGHT = ("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


def test_a_smaller_cap_sees_a_small_change_as_the_view_says():
    rng, present = np.random.default_rng(0), [0, 2, 5]
    mixing, change = rng.standard_normal((2, 6, 6))
    reference = np.tile(mixing @ mixing.T + np.eye(6), (4, 1, 1))
    root = power(reference, 0.5)
    changed = root @ (np.eye(6) + 1e-4 * (change + change.T)) @ root

    def features(channels):
        stage = Rhythm(Rhythm.unfitted(1, 160).filters, power(among(reference, channels), -0.5))
        return stage.project(among(changed, channels)) - stage.project(among(reference, channels))

    np.testing.assert_allclose(rhythm_view(reference, present) @ features(range(6)), features(present), atol=2e-7)


@pytest.mark.parametrize(("cap", "rate"), [(MOTOR, 256), (EIGHT, 500), (("C3", "Cz", "C4"), 125), (("C4", "C3"), 256)])
def test_any_motor_cap_at_any_rate_starts_and_says_whose_figures_it_gives(cap, rate):
    model = train([], "left,right", rest=[at_rate(only(resting(1), *cap), rate)])
    session = at_rate(only(cued_session(2), *cap), rate)
    assert (model.inputs, model.rate) == (tuple(cap), rate)
    assert right_share(model, session, cued=True) >= 0.85
    assert "other people's" in model.quality.caveat
    (measured,) = (
        own
        for own in load_prior("auto").start.expectations
        if (set(own.sites), own.classes) == (set(cap), 2) or (len(own.sites), len(cap), own.classes) == (21, 21, 2)
    )
    assert model.quality.accuracy == measured.quality.accuracy


def test_an_unmeasured_cap_gets_the_figures_of_a_poorer_one_and_a_dead_electrode_is_left_out():
    rest = with_samples(resting(1), resting(1).samples() * (np.array(MOTOR) != "C1"))
    model = train([], "left,right", rest=[rest])
    assert len(model.inputs) == 20
    assert "8 electrodes, the nearest cap" in model.quality.caveat


def test_from_the_command_line_with_the_markers_names_and_as_a_switch(tmp_path):
    rest, out = save_fif(resting(1), tmp_path / "rest_raw.fif"), tmp_path / "model.npz"
    shown = invoke("train", "--rest", rest, "--classes", "T2=right,T1=left", "-o", out)
    assert "These figures are other people's" in shown
    assert json.loads(invoke("inspect", out, "--json"))["markers"] == {"T2": "right", "T1": "left"}
    assert right_share(load(out), cued_session(2)) >= 0.85
    invoke("train", "--rest", rest, "--classes", "go", "-o", out)
    assert commands(offline(load(out), cued_session(2))).count("go") >= 16
    assert len(commands(offline(load(out), resting(3, 120)))) <= 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--classes", "extension,flexion"], "Calibration is needed for extension, flexion"),
        (["--classes", "tongue"], "Calibration is needed"),
        (["--classes", "left,right,tongue"], "Calibration is needed"),
        (["--classes", "left,right", "--prior", "none"], "made from the prior"),
        (["--classes", "left,right", "--method", "paper"], "--method auto"),
        (["--classes", "left,right", "--prior", FIXTURES / "prior-v2.npz"], "Fit it again"),
        (["--classes", "left,right", "--electrodes", "C3,C1,Cz"], "both hands"),
    ],
)
def test_what_needs_calibration_is_told_so(tmp_path, flags, cause):
    rest = save_fif(resting(1), tmp_path / "rest_raw.fif")
    assert cause in refusal("train", "--rest", rest, *flags, "-o", tmp_path / "model.npz")
    assert not (tmp_path / "model.npz").exists()


def test_too_little_rest_and_unnamed_electrodes_are_refused():
    with pytest.raises(BciError, match="only 5 s of rest"):
        train([], "left,right", rest=[resting(1, 5)])
    with pytest.raises(BciError, match="--channels"):
        train([], "left,right", rest=[with_samples(resting(1), resting(1).samples()[:, :3], ["ch1", "ch2", "ch3"])])
    with pytest.raises(BciError, match="nothing to train on"):
        train([], "left,right")


def test_a_labs_own_prior_measures_its_own_start(tmp_path):
    people = [Person(prepare([cued_session(n, 10)], "left,right", [resting(10 + n, 40)])) for n in range(3)]
    PRIOR_FILE.save(tmp_path / "prior.npz", fit_prior(people))
    model = train([], "left,right", rest=[resting(20)], prior=tmp_path / "prior.npz")
    assert (model.quality.trials, "3 of the prior's own" in model.quality.caveat) == (30, True)
    assert right_share(model, cued_session(9)) >= 0.9


def test_real_people_whom_the_prior_has_never_seen(data, tmp_path):
    def person(subject):
        runs, (rest,) = ([read(path) for path in physionet(data, subject, *own)] for own in ((3, 7), (1,)))
        return prepare(runs, FISTS, [rest])

    summaries = [summarize(Person(person(subject)), MOTOR) for subject in (1, 2, 5, 7)]
    PRIOR_FILE.save(tmp_path / "prior.npz", pool(summaries, MOTOR, ("left", "right")))
    rest = read(physionet(data, 4, 1)[0]).crop(0, 30 * 160)
    model = train([], FISTS, rest=[rest], prior=tmp_path / "prior.npz")
    assert assess(run_model(model, person(4))).accuracy >= 0.75
