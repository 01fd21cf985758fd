"""Cues for closed eyes: a pitch for each class, and a low tone for "stop"."""

import tempfile
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QUrl
from scipy.io import wavfile

from bci_stream.core.errors import BciError

_RATE = 44_100
STOP_HZ = 220.0


def pitch_hz(index: int, classes: int) -> float:
    return 440.0 * 4 ** (index / max(classes, 2))


def write_tone(path: Path, frequency_hz: float) -> None:
    times = np.arange(round(0.25 * _RATE)) / _RATE
    fade = np.minimum(1, np.minimum(times, times[::-1]) / 0.01)
    wavfile.write(path, _RATE, (12_000 * fade * np.sin(2 * np.pi * frequency_hz * times)).astype(np.int16))


class Tones:
    def __init__(self, classes: tuple[str, ...]) -> None:
        try:
            from PyQt5.QtMultimedia import QAudio, QAudioDeviceInfo, QSoundEffect
        except ImportError as error:
            raise BciError("Qt cannot play sound. Install libpulse-mainloop-glib0, or switch the tones off.") from error
        if not QAudioDeviceInfo.availableDevices(QAudio.Mode.AudioOutput):
            raise BciError("There is no sound output for the tones. Connect a speaker, or switch the tones off.")
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._effects = {}
        pitches = {"": STOP_HZ} | {name: pitch_hz(index, len(classes)) for index, name in enumerate(classes)}
        for name, frequency_hz in pitches.items():
            path = Path(self._folder.name) / f"{frequency_hz:.0f}.wav"
            write_tone(path, frequency_hz)
            self._effects[name] = QSoundEffect()
            self._effects[name].setSource(QUrl.fromLocalFile(str(path)))

    def play(self, name: str) -> None:
        """A class's tone, or for no name the one that ends a movement."""
        self._effects[name].play()
