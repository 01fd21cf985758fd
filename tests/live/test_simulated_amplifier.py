"""The simulated person through a whole session. Every cue lies on a fixed sample, so accuracy can be asserted."""

from dataclasses import replace

import numpy as np

from bci_stream import Marker, Recording, adapt, train
from bci_stream.live.playback.simulated_amplifier import SimulatedFeed
from bci_stream.live.protocols import cues
from bci_stream.live.protocols.practice import practice_steps
from bci_stream.recordings.simulated import CHANNELS
from tests.helpers import right_share

SIDES = ("left", "right")
CHUNK = 64


class Person:
    def __init__(self):
        self._feed = SimulatedFeed("Sim", strength=1.3)
        self._pieces = self._feed.pieces(lambda: CHUNK)
        self._chunks, self._markers = [], []

    def follow(self, steps):
        self._tell(cues.START, 0.0)
        for step in steps:
            if step.label:
                self._tell(step.label, step.seconds)
            self._play(step.seconds)
        self._tell(cues.END, 0.0)
        return self._recording()

    def move_freely(self, seconds):
        self._play(seconds)
        moved = self._recording()
        return replace(moved, markers=tuple(own for own in moved.markers if own.time_s < seconds - 9))

    def close(self):
        self._pieces.close()

    @property
    def _recorded_s(self):
        return len(self._chunks) * CHUNK / 256

    def _tell(self, name, duration_s):
        self._feed._obey(name, duration_s, self._feed._person.position / 256)
        self._markers.append(Marker(self._recorded_s, name, duration_s))

    def _play(self, seconds):
        for _ in range(round(seconds * 256 / CHUNK)):
            piece = next(self._pieces)
            self._markers += [replace(own, time_s=self._recorded_s + own.time_s) for own in piece.markers]
            self._chunks.append(piece.samples)

    def _recording(self):
        recording = Recording.from_array(np.vstack(self._chunks), 256, CHANNELS, self._markers)
        self._chunks, self._markers = [], []
        return recording


def only_cues(recording):
    return replace(recording, markers=tuple(own for own in recording.markers if own.name in SIDES))


def test_a_calibration_gives_right_commands():
    person = Person()
    model = train([person.follow(cues.Protocol(SIDES, trials=9).steps(seed=0))], SIDES)
    assert model.quality.verdict != "chance"
    assert right_share(model, person.move_freely(220)) >= 6 / 8
    person.close()


def test_a_quick_start_practice_and_the_next_day_give_right_commands():
    person = Person()
    first = train([], SIDES, rest=[person.follow(cues.rest_steps(SIDES))])
    run = person.follow(practice_steps(first, 8, seed=0))
    assert right_share(first, only_cues(run), cued=True) >= 0.8
    todays = adapt(adapt(first, [run]), rest=[person.follow(cues.rest_steps(SIDES))])
    assert right_share(todays, person.move_freely(220)) >= 5 / 6
    person.close()
