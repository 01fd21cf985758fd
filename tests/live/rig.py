"""A player and a session joined by real LSL, stepped by the test."""

import uuid

from bci_stream.live.discovery import Finder
from bci_stream.live.faults import Fault
from bci_stream.live.listener import Listener
from bci_stream.live.player import Player, RecordingFeed
from bci_stream.live.session import Session
from bci_stream.live.source import Source, StreamChoice
from tests.helpers import wait_until


def unique_name():
    return f"Amp <&'\"> {uuid.uuid4().hex[:6]}"


class Rig(Listener):
    def __init__(self, model, recording, *faults, speed=40, mode=None, **choice):
        self.entries, self.states, name = [], [], unique_name()
        self.player = Player(RecordingFeed(name, [recording]), speed, [Fault.parse(fault) for fault in faults])
        self.session = Session(Source(Finder(), StreamChoice(name, **choice)), self, model, mode=mode)

    def __enter__(self):
        self.player.start()
        return self

    def __exit__(self, *_):
        self.session.close()
        self.player.stop()

    def entry(self, entry):
        self.entries.append(entry)

    def state(self, state, age_s, work_s):
        self.states.append(state)

    def until(self, condition):
        return wait_until(condition, self.session.step)

    def to_the_end(self):
        self.until(lambda: self.player.finished and self.session.count == self.player.sent)
        for _ in range(5):
            self.session.step()
        return self.entries


def played(*arguments, **options):
    with Rig(*arguments, **options) as rig:
        return rig.to_the_end()
