import numpy as np

from bci_stream import read
from bci_stream.core.files import bundled
from bci_stream.recordings.simulated import SimulatedPerson, simulate
from bci_stream.study.reactivity import band_power, spectrum
from bci_stream.training.train import prepare
from tests.helpers import CLASSES


def test_the_seed_fixes_the_signal_however_it_is_cut():
    pieces = SimulatedPerson(3)
    np.testing.assert_allclose(
        np.vstack([pieces.next(n) for n in (1, 500, 4499)]), SimulatedPerson(3).next(5000), atol=1e-6
    )


def test_it_has_the_papers_facts():
    recording = simulate(120, seed=5)
    assert (len(recording.channels), recording.rate) == (21, 256)
    assert np.all(np.abs(np.diff([marker.time_s for marker in recording.markers]) - 11) <= 1)
    dataset = prepare([recording], CLASSES)
    rest, during, after = (dataset.epochs(["C3"], start, start + 1) for start in (-4, -0.5, 0.5))
    extension, flexion = dataset.labels == 0, dataset.labels == 1
    mu = band_power(during, 256, (10, 12)) / band_power(rest, 256, (10, 12)).mean()
    beta = band_power(after, 256, (17, 20)) / band_power(rest, 256, (17, 20)).mean()
    assert mu[flexion].mean() < mu[extension].mean() < 0.7
    assert 1.2 < beta[flexion].mean() < beta[extension].mean()
    assert [14 + spectrum(after[own], 256)[1].mean(axis=0)[14:].argmax() for own in (extension, flexion)] == [19, 18]


def test_the_shipped_epochs_are_what_the_generator_gives_and_new_to_the_shipped_model(model):
    shipped = read(bundled("replay_data", "simulated-epochs.npz"))
    np.testing.assert_allclose(shipped.samples(), simulate(24, seed=2).samples(), atol=0.06)
    assert shipped.simulated and model.simulated
    assert 0.7 < model.quality.accuracy < 0.95
