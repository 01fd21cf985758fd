"""The last few seconds, kept ready for drawing. No Qt."""

import contextlib
from collections import deque

import numpy as np
from scipy import ndimage

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.decoding.events import REST, DecoderState
from bci_stream.decoding.inputs import input_columns
from bci_stream.decoding.model import Model
from bci_stream.features import contact
from bci_stream.features.filters import FilterBank, Filters
from bci_stream.features.frames import ABSURD_UV, Ring
from bci_stream.sources.description import Description

SPAN_S = 12.0
LINES_HZ = np.arange(4, 41)
COLUMN_S = 0.1
_REST_COLUMNS = 300
_LEAST_REST_WEIGHT = 0.005
_WINDOW_COLUMNS = 12


class Scope:
    def __init__(self, source: Description) -> None:
        self.source = source
        self.rate = source.rate
        self._columns = source.columns("eeg", "bad") or list(range(len(source.channels)))
        self.names = [source.names[column] for column in self._columns]
        self._step = max(1, int(source.rate // 100))
        self.shown_rate = source.rate / self._step
        top_hz = min(42.0, 0.45 * source.rate)
        self._filters = FilterBank(Filters.design(((top_hz / 42, top_hz),), source.rate, order=3))
        self._raw = Ring(max(8, round(contact.SECONDS * source.rate)), (len(self.names),))
        self._shown = Ring(max(8, round(SPAN_S * self.shown_rate)), (len(self.names),))
        nothing = np.zeros((1, len(self.names)))
        self.raw = self._raw.push(nothing)
        self.traces = self._shown.push(nothing)
        self.count = self.received = 0
        self._last = np.zeros(len(self.names))
        self.states: deque[DecoderState] = deque(maxlen=round(SPAN_S / 0.05))
        sites = [source.montage.sites.get(name) for name in self.names]
        self.watch(sites.index("C3") if "C3" in sites else 0)

    @property
    def now_s(self) -> float:
        return self.count / self.rate

    def key_channels(self, model: Model | None) -> list[int]:
        """Those that the model uses or, without one that fits, those over the motor cortex; or else all."""
        source = self.source
        wanted = source.montage.near_motor(source.names, rows=1)
        if model:
            with contextlib.suppress(BciError):  # the engine is about to report the misfit
                wanted = [source.names[column] for column in input_columns(model, source, "").columns]
        found = [index for index, name in enumerate(self.names) if name in wanted]
        return found or list(range(len(self.names)))

    def watch(self, channel: int) -> None:
        """Choose the channel whose spectra are shown."""
        self.channel = channel
        self._derivation = self.source.montage.laplacian([self.names[channel]], self.names, 4)[:, 0]
        self.is_laplacian = bool(np.count_nonzero(self._derivation) > 1)
        self._spectra = Ring(round(SPAN_S / COLUMN_S), (len(LINES_HZ),))
        self.spectra = self._spectra.push(np.zeros((1, len(LINES_HZ))))
        """(columns, lines) in µV²/Hz; zero where there is none yet."""
        self.rest = np.zeros(len(LINES_HZ))
        self._rest_count = 0.0
        self.columns_done = int(self.now_s / COLUMN_S)
        length = max(4, round(self.shown_rate))
        taper = np.hanning(length)
        waves = np.exp(-2j * np.pi * np.outer(LINES_HZ, np.arange(length)) / self.shown_rate)
        self._fourier = waves * taper * np.sqrt(2 / (self.shown_rate * (taper**2).sum()))

    def push(self, first: int, samples: Array) -> None:
        values = samples[:, self._columns].astype(float)
        self.raw = self._raw.push(values)
        values = np.where(np.abs(values) < ABSURD_UV, values, self._last)
        self._last = values[-1]
        filtered = self._filters(values)[0]
        self.traces = self._shown.push(filtered[-first % self._step :: self._step])
        self.count = first + len(samples)
        self.received += len(samples)
        self._add_spectra()

    def _add_spectra(self) -> None:
        due = int(self.now_s / COLUMN_S)
        length = self._fourier.shape[1]
        if due <= self.columns_done or self.received < 1.5 * self.rate:
            self.columns_done = due
            return
        derived = self.traces @ self._derivation
        weight = self._rest_weight()
        out_of_reach = due - len(self.spectra) + _WINDOW_COLUMNS  # the traces no longer hold its whole window
        for column in range(max(self.columns_done, out_of_reach) + 1, due + 1):
            samples_since = max(0, round((self.now_s - column * COLUMN_S) * self.shown_rate))
            end = max(len(derived) - samples_since, length)
            power = np.abs(self._fourier @ derived[end - length : end]) ** 2
            self.spectra = self._spectra.push(power[None])
            if weight:
                self._rest_count = min(self._rest_count + weight, _REST_COLUMNS)
                self.rest = self.rest + weight * (power - self.rest) / self._rest_count
        self.columns_done = due

    def _rest_weight(self) -> float:
        """How much the newest spectrum counts as rest. Between close movements the decoder is never sure of rest."""
        if not self.states:
            return 1.0
        state = self.states[-1]
        return 0.0 if state.faults else max(float(state.phase_groups[REST]) ** 2, _LEAST_REST_WEIGHT)

    def change_db(self) -> Array:
        """(columns, lines): each spectrum against the rest spectrum, lightly smoothed."""
        ratio = np.where((self.spectra > 0) & (self.rest > 0), self.spectra / (self.rest + 1e-12), 1)
        return 10 * np.log10(ndimage.uniform_filter(ratio, (5, 3), mode="nearest").clip(min=1e-6))
