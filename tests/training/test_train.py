from dataclasses import replace

import numpy as np
import pytest

from bci_stream import BciError, Marker, Recording, load, read, train
from bci_stream.features.rhythm import Rhythm
from bci_stream.recordings.simulated import SimulatedPerson, simulate
from bci_stream.training.build_prior import fit_prior
from bci_stream.training.data.folds import splits
from bci_stream.training.data.probes import GAZE_ALPHA, gaze_probe
from bci_stream.training.default.prior.file import PRIOR_FILE
from bci_stream.training.default.prior.fitting import Person
from bci_stream.training.method_settings import DEFAULTS
from bci_stream.training.options import Options, parse_classes
from bci_stream.training.train import fit, prepare
from bci_stream.training.validation.figures import assess
from bci_stream.training.validation.outcomes import run_model
from tests.helpers import CLASSES, FISTS, offline, only, physionet, quick_fit, with_samples

SIDES = ("left", "right")
FEW = ("FC3", "C3", "C4")


@pytest.fixture(scope="module")
def sessions():
    return [simulate(16, seed, SIDES, 1.3) for seed in (1, 2)]


def scored(model, recording, classes=SIDES):
    return assess(run_model(model, prepare([recording], classes)))


def planted(recording, waves, extra=()):
    """Add a one-second bump after each marker, times that class's entry of `waves`."""
    samples = np.hstack([recording.samples(), np.random.default_rng(0).normal(0, 8, (recording.length, len(extra)))])
    for marker in recording.markers:
        at = round(marker.time_s * 256)
        samples[at : at + 256] += np.c_[np.hanning(256)] * waves[marker.name]
    return with_samples(recording, samples, (*recording.channels, *extra))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "paper", "features": "cepstrum", "deltas": True, "fusion": "weighted"},
        {"method": "paper", "features": "ar", "fusion": "best"},
        {"method": "paper", "features": "reflection", "fusion": "single"},
        {"method": "paper", "fusion": "vote"},
        {"method": "paper", "fusion": "max", "electrodes": ["c4"]},
        {"method": "paper+slow", "laplacian": 8},
    ],
    ids=str,
)
def test_every_variant_learns_and_runs_through_the_decoder(options):
    """On 80 trials, guessing reaches 0.68 less than once in a thousand times."""
    first, second = (only(simulate(count, seed, SIDES, 2.0), *FEW) for count, seed in ((24, 1), (80, 2)))
    quality = scored(quick_fit(first, SIDES, **options), second)
    assert quality.accuracy >= 0.68
    assert quality.hit_rate >= 0.4


@pytest.mark.parametrize("method", ["auto", "slow"])
def test_a_slow_potential_alone_is_found(method):
    waves = {"left": [0, -110, 0], "right": [0, 0, -110]}
    first, second = (planted(only(simulate(20, seed, SIDES, 0.0), *FEW), waves) for seed in (1, 2))
    model = quick_fit(first, SIDES, method=method)
    assert scored(model, second).accuracy >= 0.85
    assert method == "slow" or "slow potentials" in " ".join(model.notes)


def test_an_excluded_auxiliary_stream_is_left_out_although_it_would_help():
    waves = {"left": [0, -110, 0], "right": [0, 0, -110]}
    session = planted(only(simulate(20, 1, SIDES, 0.0), *FEW), waves)
    settings = replace(DEFAULTS, selection=replace(DEFAULTS.selection, excluded=("slow potentials",)))
    assert [type(stage) for stage in quick_fit(session, SIDES, settings=settings).pipeline.stages] == [Rhythm]


def test_a_model_that_cannot_learn_from_new_trials_says_so_at_once(hold_model):
    session = simulate(10, seed=1)
    further = np.random.default_rng(0).normal(0, 10, (session.length, 20))
    names = [*session.channels, *(f"E{number}" for number in range(20))]
    wide = Recording.from_array(np.hstack([session.samples(), further]), session.rate, names, session.markers)
    settings = replace(DEFAULTS, selection=replace(DEFAULTS.selection, excluded=("slow potentials",)))
    model = quick_fit(wide, electrodes=names, settings=settings)
    assert model.statistics is None
    assert "cannot learn from new trials" in " ".join(model.notes)
    assert "cannot learn" not in " ".join(hold_model.notes)


def test_gaze_keeps_the_slow_band_out_and_says_so(sessions):
    waves = {"left": [30, 20, -20, 90, -90], "right": [-30, -20, 20, -90, 90]}
    model = quick_fit(planted(only(sessions[0], *FEW), waves, ("F7", "F8")), SIDES)
    assert [type(stage).__name__ for stage in model.pipeline.stages] == ["Rhythm"]
    assert "eye channels" in " ".join(model.notes)
    assert model.inputs == FEW


@pytest.mark.parametrize(("at_the_eyes", "stages"), [(10, ["Rhythm", "Slow"]), (110, ["Rhythm"])])
def test_a_slow_potential_is_not_taken_for_gaze_if_it_is_far_fainter_at_the_eyes(at_the_eyes, stages):
    """The eye channels have an EEG's background, as real ones do."""
    cap = only(simulate(40, 1, SIDES, 0.0), *FEW, "CP5", "CP6")
    wave = np.array([0, 110, -110, at_the_eyes, -at_the_eyes])
    recording = planted(with_samples(cap, cap.samples(), (*FEW, "F7", "F8")), {"left": wave, "right": -wave})
    assert gaze_probe(prepare([recording], SIDES)).p_value < GAZE_ALPHA
    assert [type(stage).__name__ for stage in quick_fit(recording, SIDES).pipeline.stages] == stages


@pytest.mark.parametrize("montage", ["one channel", "average reference", "70 without positions"])
def test_any_montage_works(sessions, montage):
    def rewire(recording):
        samples = recording.samples()
        if montage == "one channel":
            return only(recording, "C3")
        if montage == "average reference":
            return with_samples(recording, samples - samples.mean(axis=1, keepdims=True))
        wide = np.hstack([np.random.default_rng(int(samples[0, 0] ** 2)).normal(0, 9, (len(samples), 49)), samples])
        return with_samples(recording, wide, [f"E{number}" for number in range(70)])

    assert scored(quick_fit(rewire(sessions[0]), SIDES), rewire(sessions[1])).accuracy >= 0.8


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_one_class_is_a_switch_and_three_are_told_apart(method):
    three = ("left", "right", "feet")
    first, second = (only(simulate(21, seed, three, 1.4), "C3", "Cz", "C4") for seed in (1, 2))
    assert scored(quick_fit(first, three, method=method), second, three).accuracy >= 0.65
    events = offline(quick_fit(first, dict.fromkeys(three, "go"), method=method), second, pace="fast")
    events = [event for event in events if event["event"] != "release"]
    assert len(events) > 20
    assert [(event["event"], event["time"]) for event in events[1::2]] == [("command", e["time"]) for e in events[::2]]


def test_the_length_of_a_hold_is_learned_without_durations():
    person, onsets = SimulatedPerson(1, 1.3), 6 + 12 * np.arange(16)
    for onset in onsets:
        person.move("right", onset + 1.2, hold_s=3)
    held = Recording.from_array(person.next(200 * 256), 256, simulate(1).channels, [Marker(t, "go") for t in onsets])
    topology = quick_fit(only(held, *FEW), "go").pipeline.hmm.topology
    assert 0.3 < topology.edges_s[0] < 1.6
    assert 4.8 < topology.release_s < 5.6  # the rebound rises from 4.85 s; the window is centred on its peak at 5.7 s


def test_a_tighter_budget_raises_the_threshold(sessions):
    loose, tight = (quick_fit(only(sessions[0], *FEW), SIDES, false_per_min=budget).threshold for budget in (4, 0.3))
    assert loose < 0.5 < 0.9 < tight


def test_folds_test_each_trial_once_and_share_no_sample(sessions):
    numbered = with_samples(
        sessions[0], sessions[0].samples()[:, :2] * [1, 0] + np.c_[: sessions[0].length] * [0, 1], ("C3", "EMG")
    )
    folds = splits(prepare([numbered], SIDES))
    assert np.sum([fold.tested for fold in folds], axis=0).tolist() == [1] * 16
    for fold in folds:
        trained, held = (
            np.concatenate([piece.samples[:, 1] for piece in side.pieces]) for side in (fold.train, fold.test)
        )
        assert len(np.intersect1d(trained, held)) == 0
        assert len(trained) + len(held) == numbered.length


def test_rest_blocks_are_idle_and_pauses_are_dropped(sessions):
    first = sessions[0]
    marks = (Marker(0, "rest", 11), *first.markers[1:], Marker(22, "BAD_pause", 11))
    dataset = prepare([replace(first, markers=marks)], SIDES)
    assert [(piece.idle, piece.duration_s, len(piece.trials)) for piece in dataset.pieces] == [
        (True, 11, 0),
        (False, 11, 1),
        (False, 143, 13),
    ]


def test_recordings_may_differ_in_channel_order_and_spelling(sessions):
    other = with_samples(
        sessions[1], sessions[1].samples()[:, ::-1], [f"{n.lower()}." for n in sessions[1].channels[::-1]]
    )
    assert np.array_equal(prepare([sessions[0], other], SIDES).pieces[1].samples, sessions[1].samples())


def test_bad_training_data_is_named(sessions):
    first, second = sessions
    dead = with_samples(first, first.samples() * (np.array(first.channels) != "C3"))
    cases = {
        r"No marker is called up\. .*left \(8\)": lambda: train([first], "left,up"),
        "Too few trials of (left|right): [0-4]": lambda: train([first.crop(0, 6 * 11 * 256)], SIDES),
        "C3 stayed flat": lambda: train([only(dead, "C3")], SIDES),
        "C3 is flat": lambda: train([dead], SIDES, method="paper", electrodes=["C3"]),
        "odd.edf.* lacks the channels": lambda: train([first, replace(only(second, *FEW), name="odd.edf")], SIDES),
        "slow.edf runs at 64 Hz": lambda: train([first], SIDES, rest=[replace(second, rate=64, name="slow.edf")]),
        "repeats": lambda: train([first, first], SIDES),
        "--method best is unknown": lambda: train([first], SIDES, method="best"),
        "Add --method paper": lambda: train([first], SIDES, deltas=True),
    }
    for cause, attempt in cases.items():
        with pytest.raises(BciError, match=cause):
            attempt()
    model = quick_fit(only(dead, *FEW), SIDES)
    assert model.inputs == ("FC3", "C4")
    assert "flat in array: C3" in model.notes[0]


def test_class_maps():
    assert parse_classes(r"T1=left, go ,a\,b=c") == {"T1": "left", "go": "go", "a,b": "c"}
    for bad in ("", "a,,b", "a=x,a=y"):
        with pytest.raises(BciError, match="--classes"):
            parse_classes(bad)


def test_a_prior_serves_only_where_it_fits(sessions, tmp_path):
    others = [only(simulate(12, seed, SIDES), *FEW) for seed in (3, 4)]
    PRIOR_FILE.save(tmp_path / "prior.npz", fit_prior([Person(prepare([other], SIDES)) for other in others]))
    options = {"prior": tmp_path / "prior.npz"}
    assert quick_fit(only(sessions[0], *FEW), SIDES, **options).settings["classifier"] == "rhythms, with the prior"
    assert quick_fit(only(simulate(12), *FEW), CLASSES, **options).settings["classifier"] == "rhythms"
    assert "does not know the channels Cz" in quick_fit(only(sessions[0], "C3", "Cz"), SIDES, **options).notes[0]
    assert "these very recordings" in quick_fit(others[0], SIDES, **options).notes[0]


def test_with_shuffled_labels_real_eeg_falls_to_chance_and_the_verdict_says_so(data):
    runs, rng = [read(path) for path in physionet(data, 7, 3, 7, 11)], np.random.default_rng(0)

    def shuffled(run):
        cues = [marker for marker in run.markers if marker.name != "T0"]
        return replace(
            run,
            markers=tuple(
                replace(m, name=n) for m, n in zip(cues, rng.permutation([m.name for m in cues]), strict=True)
            ),
        )

    real, fake = train(runs, FISTS).quality, train([shuffled(run) for run in runs], FISTS).quality
    assert real.accuracy > 0.85
    assert real.verdict != "chance"
    assert fake.accuracy_interval[0] < fake.chance
    assert (fake.verdict, fake.summary[:11]) == ("chance", "Near chance")
    assert fake.advice


@pytest.mark.parametrize("subject", range(1, 9))
@pytest.mark.parametrize("runs", [(3, 7), (4, 8)], ids=["executed", "imagined"])
def test_the_papers_method_gives_a_valid_model_for_everyone(data, tmp_path, subject, runs):
    fit(prepare([read(path) for path in physionet(data, subject, *runs)], FISTS), Options("paper")).save(tmp_path / "m")
    assert load(tmp_path / "m").pipeline.hmm.classifier.banks[0].transitions.shape == (2, 9, 4, 4)


@pytest.mark.parametrize("subject", [2, 4, 7])
def test_real_holds_are_found_without_their_durations(data, subject):
    runs = [read(path) for path in physionet(data, subject, 7, 11)]
    bare = [replace(run, markers=tuple(replace(marker, duration_s=0) for marker in run.markers)) for run in runs]
    topology = fit(prepare(bare, FISTS), Options()).pipeline.hmm.topology
    assert 0 < topology.edges_s[0] < 1.6
    assert 4 < topology.release_s < 6


def test_graz_halves(data):
    whole, classes = read(data / "formats" / "graz_left_right.gdf"), "769=left,770=right"
    model = quick_fit(whole.crop(0, whole.length // 2), classes)
    assert scored(model, whole.crop(whole.length // 2, whole.length), classes).accuracy >= 0.9
    assert "Channel 5" in model.notes[0]  # it holds the heartbeat


def test_self_paced_foot_movements_are_found_through_the_slow_band(data):
    whole = read(data / "selfpaced" / "dorsiflexion_raw.fif")
    model = quick_fit(whole.crop(0, 55_000), "move")
    quality = scored(model, whole.crop(55_000, whole.length), "move")
    assert "slow potentials" in model.settings["detector"]
    assert quality.hit_rate >= 0.6
    assert quality.false_per_min <= 2
