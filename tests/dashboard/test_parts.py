import json

import numpy as np
from scipy.io import wavfile

from bci_stream.dashboard.scope import LINES_HZ, Scope
from bci_stream.dashboard.settings import Settings
from bci_stream.dashboard.tones import STOP_HZ, pitch_hz, write_tone
from bci_stream.dashboard.traces import rasterize
from bci_stream.decoding.events import State
from bci_stream.sources.describe import describe_names


def test_traces_stay_readable_through_offset_mains_and_nan():
    scope = Scope(describe_names("a", ("Counter", "C3"), 1000))
    times = np.arange(20_000) / 1000
    samples = (
        20 * np.sin(2 * np.pi * 10 * times) * np.where(times < 18, 1, 0.25)
        + 300 * np.sin(2 * np.pi * 50 * times)
        - 180_000
    )
    samples[5000] = np.nan
    for first in range(0, 20_000, 40):
        scope.push(first, np.column_stack([times, samples])[first : first + 40])
    assert scope.names == ["C3"]
    assert 18 < np.abs(scope.traces).max() < 24
    assert LINES_HZ[scope.rest.argmax()] == 10
    assert scope.change_db()[-1, LINES_HZ == 10] < -8


def test_a_spike_between_pixels_is_still_drawn():
    rows = np.full((1000, 1), 10.0)
    rows[503] = 2
    image = rasterize(rows, np.array([1], np.uint8), 50, 20)
    assert image[10].all()
    assert (image[2:11, 25].all(), image.sum()) == (True, 58)


def test_each_tone_has_its_own_pitch(tmp_path):
    pitches = [STOP_HZ, *(pitch_hz(index, 4) for index in range(4))]
    assert np.diff(np.log2(pitches)).min() > 0.4
    write_tone(tmp_path / "a.wav", pitches[1])
    rate, wave = wavfile.read(tmp_path / "a.wav")
    assert np.fft.rfftfreq(len(wave), 1 / rate)[np.abs(np.fft.rfft(wave)).argmax()] == 440


def test_damaged_settings_fall_back_and_newer_ones_are_left_alone(home):
    home.mkdir()
    (home / "settings.json").write_text("[1, 2")
    assert Settings.load() == Settings()
    newer = json.dumps({"version": 2, "trials": "many", "stream": "Amp"})
    (home / "settings.json").write_text(newer)
    assert Settings.load() == Settings(stream="Amp")
    Settings().save()
    assert (home / "settings.json").read_text() == newer


def test_there_is_a_rest_spectrum_even_if_the_decoder_is_never_sure_of_rest():
    scope = Scope(describe_names("a", ("C3",), 250))
    scope.states.append(State(0, 0.5, np.array([0.3, 0.5, 0.2]), np.ones(1), {}))
    for first, samples in enumerate(np.random.default_rng(0).normal(0, 10, (150, 25, 1))):
        scope.push(25 * first, samples)
    assert abs(np.median(scope.change_db())) < 2
    assert scope.rest.all()
