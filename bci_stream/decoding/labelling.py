"""A label for every trial whose time is known, as the hops go by."""

import bisect
import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.decoding.events import Event, Pace
from bci_stream.decoding.interfaces import Belief, TrialClassifier
from bci_stream.decoding.trained import TrainedModel
from bci_stream.recordings.markers import Marker


class _Epoch(NamedTuple):
    marker: Marker
    start_s: float
    stop_s: float
    limit_s: float
    """A long hold may put the stop off until then."""
    trial: TrialClassifier[Any]


class TrialLabeller:
    def __init__(
        self, model: TrainedModel, pace: Pace, rate: float, markers: Sequence[Marker], breaks: Sequence[int] = ()
    ) -> None:
        self.probabilities: list[Array] = []
        """Each class's by the HMM, for each trial that has been labelled."""
        self._model = model
        self._rate = rate
        self._span_s = model.pipeline.hmm.label_span_s(pace, model.pipeline.framing.hop_s)
        self._parameters = model.pipeline.hmm.cued_parameters(pace, model.pipeline.framing.hop_s)
        self._breaks = breaks
        following_s = [*(marker.time_s for marker in markers[1:]), math.inf]
        self._waiting = deque(self._epoch(marker, next_s) for marker, next_s in zip(markers, following_s, strict=False))
        self._open: deque[_Epoch] = deque()

    def step(self, sample: int, belief: Belief) -> list[Event]:
        """The trials that ended before this frame."""
        time_s = sample / self._rate
        while self._waiting and self._waiting[0].start_s <= time_s:
            self._open.append(self._waiting.popleft())
        done = []
        while self._open and self._is_over(self._open[0], time_s):
            done.append(self._label(self._open.popleft()))
        for epoch in self._open:
            epoch.trial.step(belief, time_s - epoch.marker.time_s)
        return done

    def finish(self) -> list[Event]:
        return [self._label(epoch) for epoch in (*self._open, *self._waiting)]

    def _is_over(self, epoch: _Epoch, time_s: float) -> bool:
        return time_s >= epoch.limit_s or self._parameters.is_over(epoch.trial, time_s - epoch.stop_s)

    def _epoch(self, marker: Marker, next_s: float) -> _Epoch:
        """A trial keeps between the breaks around its marker, and ends at the next marker. Format 1's did neither."""
        start_s = marker.time_s + self._span_s[0]
        stop_s = marker.time_s + self._span_s[1]
        limit_s = math.inf
        if not self._model.pipeline.hmm.is_format_1:
            rate = self._rate
            passed = bisect.bisect_right(self._breaks, round(marker.time_s * rate))
            if passed:
                start_s = max(start_s, (self._breaks[passed - 1] + 1) / rate)
            if passed < len(self._breaks):
                limit_s = (self._breaks[passed] + 1) / rate
            limit_s = min(limit_s, next_s)
        return _Epoch(marker, start_s, stop_s, limit_s, self._model.pipeline.hmm.trial())

    def _label(self, epoch: _Epoch) -> Event:
        self.probabilities.append(epoch.trial.probabilities())
        best = int(epoch.trial.scores().argmax())
        return Event("trial", epoch.marker.time_s, self._model.classes[best], marker=epoch.marker.name)
