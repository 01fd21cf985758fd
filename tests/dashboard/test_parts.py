import json

import numpy as np
import pytest
from PyQt5.QtCore import QRect
from scipy.io import wavfile

from bci_stream.core.channels import spelled
from bci_stream.dashboard.cueing.placement import side_by_side
from bci_stream.dashboard.cueing.tones import STOP_HZ, pitch_hz, write_tone
from bci_stream.dashboard.plots.traces import rasterize
from bci_stream.dashboard.state.scope import LINES_HZ, Scope
from bci_stream.dashboard.state.settings import FORMAT_VERSION, Settings
from bci_stream.dashboard.state.tally import Tally
from bci_stream.decoding.events import DecoderState, Event
from bci_stream.decoding.matching import Movement, Windows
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
    newer = json.dumps({"version": FORMAT_VERSION + 1, "trials": "many", "stream": "Amp"})
    (home / "settings.json").write_text(newer)
    assert Settings.load() == Settings(stream="Amp")
    Settings().save()
    assert (home / "settings.json").read_text() == newer


def test_there_is_a_rest_spectrum_even_if_the_decoder_is_never_sure_of_rest():
    scope = Scope(describe_names("a", ("C3",), 250))
    scope.states.append(DecoderState(0, 0.5, np.array([0.3, 0.5, 0.2]), np.ones(1), {}))
    for first, samples in enumerate(np.random.default_rng(0).normal(0, 10, (150, 25, 1))):
        scope.push(25 * first, samples)
    assert abs(np.median(scope.change_db())) < 2
    assert scope.rest.all()


def test_the_tally_counts_a_wrong_command_as_soon_as_it_shows():
    tally = Tally(Windows((0, 3), 6))
    for onset_s, said in ((0, "a"), (10, "a"), (20, None), (30, "a"), (40, "b")):
        tally.add_movement(Movement(onset_s, "a"))
        if said:
            tally.add_event(Event("command", onset_s + 2, said))
    assert tally.standing(42.1).describe(cued=True) == "3 of 5 right · 1 wrong · 1 missed"
    tally.add_event(Event("command", 44, "a"))
    tally.add_movement(Movement(50, "a"))
    assert [own.verdict for own in tally.verdicts().values()] == ["right", "right", "right", "wrong", "false"]
    assert (tally.standing(52).counts.trials, tally.standing(60).counts.trials) == (5, 6)


@pytest.mark.parametrize(("screen_width", "left", "width"), [(1366, 0, 1366), (1920, 200, 1500), (2560, 900, 1500)])
def test_the_participants_window_never_covers_the_operators(screen_width, left, width):
    screen = QRect(0, 0, screen_width, 900)
    places = side_by_side(screen, QRect(left, 30, width, 700), least_operator_width=1100)
    assert not places.operator.intersects(places.participant)
    assert all(screen.contains(place) for place in places)
    assert places.operator.width() >= 1100


def test_electrodes_are_spelled_as_the_standard_has_them():
    names = {
        "Fc5.": "FC5",
        "T9..": "T9",
        "FPZ": "Fpz",
        "EEG Cpz-REF": "CPz",
        "FCC3H": "FCC3h",
        "T3": "T3",
        "arm.": "arm.",
    }
    assert {name: spelled(name) for name in names} == names
