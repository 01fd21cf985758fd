"""Running the decoder over a recording, in memory that does not grow with its length."""

from collections import deque
from collections.abc import Callable, Iterator

from bci_stream.core.errors import BciError, listing
from bci_stream.decoding.banks.classifier import Evidence, Tally
from bci_stream.decoding.decoder import Decoder, check_rate, input_columns
from bci_stream.decoding.events import Event, State
from bci_stream.decoding.model import Model, class_of
from bci_stream.recordings.recording import Marker, Recording, blocks, marker_counts

Notify = Callable[[str], None]


def hops(
    model: Model, recording: Recording, notify: Notify | None = None
) -> Iterator[tuple[State, Evidence | None, list[Event]]]:
    """Every hop, with the restarts and threshold changes that the recording holds. `notify` hears of problems."""
    check_rate(model, recording.rate, recording.name)
    warning = input_columns(model, recording.channels, recording.name)[1]
    decoder = Decoder(model, recording.channels)
    breaks, thresholds = set(recording.breaks), dict(recording._thresholds)
    said, frames, gated = {""}, 0, dict.fromkeys(model.inputs, 0)
    for first, samples in blocks(recording, list(thresholds)):
        if first in breaks:
            decoder.reset()
        decoder.threshold = thresholds.get(first, decoder.threshold)
        for hop in decoder._hops(samples):
            frames += 1
            for name in hop[0].faults:
                gated[name] += 1
            if notify and (message := warning or decoder._front.scale_note) not in said:
                notify(message)
                said.add(message)
            warning = ""
            yield hop
    if notify and (bad := [name for name, count in gated.items() if count > 0.3 * frames]):
        notify(f"Much of {recording.name} was not decoded: {listing(bad)} were flat or noisy. Check those electrodes.")


def decode(model: Model, recording: Recording) -> Iterator[Event]:
    """The events that a live run would have given. Markers are not used."""
    for _, _, events in hops(model, recording):
        yield from events


class TrialReader:
    """Classifies the epoch at each class marker, as the hops go by."""

    def __init__(self, model: Model, recording: Recording) -> None:
        self._model = model
        self._classifier = model._parts.classifier
        self._span = self._classifier.trial_span_s if self._classifier else (0.0, 0.0)
        self._waiting = deque(marker for marker in recording.markers if class_of(model, marker.name))
        self._open: deque[tuple[Marker, Tally | None]] = deque()

    def step(self, time_s: float, evidence: Evidence | None) -> list[Event]:
        """The trials that ended before this frame."""
        while self._waiting and self._waiting[0].time_s + self._span[0] <= time_s:
            self._open.append((self._waiting.popleft(), Tally(self._classifier) if self._classifier else None))
        done = []
        while self._open and self._open[0][0].time_s + self._span[1] <= time_s:
            done.append(self._label(*self._open.popleft()))
        for _, tally in self._open:
            if tally:
                tally.step(evidence)
        return done

    def finish(self) -> list[Event]:
        return self.step(float("inf"), None)

    def _label(self, marker: Marker, tally: Tally | None) -> Event:
        best = int(tally.scores().argmax()) if tally else 0
        return Event("trial", marker.time_s, self._model.classes[best], marker=marker.name)


def decode_trials(model: Model, recording: Recording, notify: Notify | None = None) -> Iterator[Event]:
    if not any(class_of(model, marker.name) for marker in recording.markers):
        raise BciError(
            f"{recording.name} has none of the model's markers ({listing(model.markers)}); "
            f"it has {listing(marker_counts([recording]))}. Leave out --trials to decode without markers."
        )
    reader = TrialReader(model, recording)
    for state, evidence, _ in hops(model, recording, notify):
        yield from reader.step(state.sample / model.rate, evidence)
    yield from reader.finish()
