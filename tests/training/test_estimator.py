"""`Classifier`, on simulated trials unless a test says otherwise."""

import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bci_stream import BciError, Classifier, Recording, decode, load, read
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_trials
from bci_stream.recordings.simulated import CHANNELS
from tests import public_sets
from tests.helpers import cued_session, physionet


def cut(recording, tmin=0.0, tmax=3.0, markers=("left", "right")):
    """As MOABB does."""
    with mne.use_log_level("error"):
        raw = recording.to_mne().filter(8, 32, method="iir")
        codes = {name: code for code, name in enumerate(markers)}
        events = mne.events_from_annotations(raw, codes)[0]
        epochs = mne.Epochs(raw, events, codes, tmin, tmax, baseline=None, preload=True)
    return epochs, epochs.events[:, 2]


@pytest.fixture(scope="module")
def sessions():
    return cued_session(1, trials=30), cued_session(2, trials=20)


@pytest.fixture(scope="module")
def trials(sessions):
    (seen, labels), (unseen, truth) = map(cut, sessions)
    return seen.get_data(), labels, unseen.get_data(), truth


@pytest.fixture(scope="module")
def fitted(trials):
    return Classifier(CHANNELS, 256, classes=["left", "right"]).fit(*trials[:2])


def test_it_classifies_unseen_trials_in_either_unit_and_after_pickling(fitted, trials):
    seen, labels, unseen, truth = trials
    probabilities = fitted.predict_proba(unseen)
    assert fitted.score(unseen, truth) >= 0.9
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict_proba(unseen), probabilities)
    in_microvolts = clone(fitted).fit(1e6 * seen, labels)
    np.testing.assert_allclose(in_microvolts.predict_proba(1e6 * unseen), probabilities, atol=1e-3)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(unseen)


def test_a_prediction_depends_on_other_trials_only_if_asked_to(fitted, trials):
    unseen = trials[2].copy()
    unseen[0] *= 1e6
    unseen[1] = np.nan
    unseen[2, 3] = 0
    together = fitted.predict_proba(unseen)
    np.testing.assert_array_equal(together[::-1], fitted.predict_proba(unseen[::-1]))
    np.testing.assert_array_equal(together[5:6], fitted.predict_proba(unseen[5:6]))
    np.testing.assert_allclose(together[1], 0.5)
    adaptive = pickle.loads(pickle.dumps(fitted)).set_params(adaptive=True)
    assert (adaptive.predict_proba(unseen[3:])[-1] != adaptive.predict_proba(unseen[-1:])[0]).any()


def test_adaptive_gives_the_labels_of_the_live_decoder(tmp_path):
    """Of a person who is too weak for the labels to agree merely by being right."""
    (seen, labels), (unseen, truth) = (cut(cued_session(seed, strength=0.15)) for seed in (3, 4))
    classifier = Classifier(adaptive=True).fit(seen, labels)
    classifier.save(tmp_path / "model.npz")
    live = [trial.label for trial in decode_trials(load(tmp_path / "model.npz"), Recording.from_mne(unseen), Mode())]
    predicted = classifier.predict(unseen)
    assert live == [("left", "right")[label] for label in predicted]
    assert (predicted != truth).any()


def test_a_model_of_band_passed_epochs_works_on_the_unfiltered_stream_of_real_eeg(data, tmp_path):
    *seen, unseen = map(read, physionet(data, 4, 3, 7, 11))
    parts = [cut(run, markers=("T1", "T2")) for run in seen]
    trials, labels = (
        np.concatenate([own.get_data() for own, _ in parts]),
        np.concatenate([own for _, own in parts]),
    )
    Classifier(unseen.channels, 160, classes=["T1", "T2"], prior="none").fit(trials, labels).save(tmp_path / "m.npz")
    model = load(tmp_path / "m.npz")
    given = [event.label for event in decode(model, unseen, cued=True)]
    asked = [marker.name for marker in unseen.markers if marker.name != "T0"]
    assert model.needs_cues
    assert given.count(None) <= 3
    assert np.mean(np.array(given) == asked) >= 0.7


def test_cross_val_score_splits_epochs_over_several_jobs(sessions):
    epochs, labels = cut(sessions[0], 0.5, 2.5)
    assert cross_val_score(Classifier(), epochs, labels, cv=2, n_jobs=2, error_score="raise").min() >= 0.8


def test_epochs_give_their_event_names_and_bad_channels_and_go_by_name(sessions):
    (seen, labels), (unseen, truth) = (cut(session, -1, 4) for session in sessions)
    seen.info["bads"] = ["FC5"]
    classifier = Classifier().fit(seen, 10 - labels)
    assert (classifier.model_.classes, list(classifier.classes_)) == (("right", "left"), [9, 10])
    assert "FC5" not in classifier.model_.inputs
    assert classifier.score(unseen.reorder_channels(unseen.ch_names[::-1]), 10 - truth) >= 0.9


def test_many_unnamed_channels_in_a_pipeline_with_words_sorted_by_class(trials):
    seen, labels, unseen, truth = trials
    words, order = np.array(["a", "b"]), np.argsort(labels)

    def widen(values):
        return np.hstack([1e-5 * np.random.default_rng(0).standard_normal((len(values), 30, values.shape[2])), values])

    pipeline = make_pipeline(FunctionTransformer(widen), Classifier(rate=256)).fit(seen[order], words[labels[order]])
    assert {f"ch{31 + CHANNELS.index(name)}" for name in ("C3", "C4")} <= set(pipeline[-1].model_.inputs)
    assert pipeline.score(unseen, words[truth]) >= 0.85


def test_trials_that_come_sorted_by_class_do_as_well_as_mixed_ones():
    classes = "left", "right", "feet", "flexion"
    (seen, labels), (unseen, truth) = (
        cut(cued_session(seed, count, gap_s=3, strength=1, classes=classes), markers=classes)
        for seed, count in ((1, 48), (2, 32))
    )
    orders = np.arange(48), np.argsort(labels, kind="stable")
    mixed, by_class = (Classifier(CHANNELS, 256).fit(seen.get_data()[own], labels[own]) for own in orders)
    assert by_class.score(unseen, truth) >= mixed.score(unseen, truth) - 0.1 > 0.5


def test_numbers_are_taken_for_the_two_hands_where_the_trials_look_so(trials):
    model = Classifier(CHANNELS, 256).fit(*trials[:2]).model_
    assert (model.classes, model.settings["classifier"]) == (("0", "1"), "rhythms, with the prior")


def test_rest_is_a_class_here_but_is_never_saved_as_a_command(trials, tmp_path):
    classifier = Classifier(CHANNELS, 256, classes=["rest", "grasp"]).fit(*trials[:2])
    assert classifier.score(*trials[2:]) >= 0.85
    with pytest.raises(BciError, match="never become a command"):
        classifier.save(tmp_path / "model.npz")


def test_bad_input_names_its_remedy(fitted, trials):
    seen, labels, *_ = trials
    cases = {
        "return_epochs": lambda: Classifier().fit(seen, labels),
        "axes must be": lambda: fitted.predict(seen.transpose(0, 2, 1)),
        "trials, channels, times": lambda: fitted.predict(seen[0]),
        "shorter than a frame": lambda: fitted.predict(seen[..., :100]),
        "correct tmin": lambda: clone(fitted).set_params(tmin=-3).fit(seen, labels),
        "one label for each": lambda: clone(fitted).fit(seen, labels[1:]),
        "from 2 to": lambda: clone(fitted).fit(seen, 0 * labels),
        "one name each": lambda: clone(fitted).set_params(classes=["left"]).fit(seen, labels),
    }
    for words, attempt in cases.items():
        with pytest.raises(ValueError, match=words) as raised:
            attempt()
        assert isinstance(raised.value, BciError)


def test_moabb_evaluates_it_on_arrays_of_its_fake_set(tmp_path, monkeypatch):
    public_sets.offline_cache(tmp_path, monkeypatch)
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(("left_hand", "right_hand"), n_runs=1, n_subjects=1, seed=0)
    evaluation = CrossSessionEvaluation(LeftRightImagery(), [dataset], hdf5_path=str(tmp_path))
    scores = evaluation.process({"ours": make_pipeline(Classifier(rate=128))})["score"]
    assert len(scores) == 2
    assert 0.3 < scores.mean() < 0.7  # it is noise
