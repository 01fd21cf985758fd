"""A model at work on a live stream: it publishes states, and each event that is fit to act on."""

from collections.abc import Iterator
from typing import NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.core.channels import spelled
from bci_stream.core.errors import listing
from bci_stream.decoding.engine import MISFIT, Engine
from bci_stream.decoding.events import Event
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import lsl
from bci_stream.live.amplifier.freshness import STALE_S, Freshness
from bci_stream.live.events import Decided, Hopped, Notice, Reason
from bci_stream.live.publishing.outlets import Outlets
from bci_stream.live.publishing.publisher import Publisher
from bci_stream.sources.description import Description

_MANY_OUT = 0.25
CUE_PATIENCE_S = 30.0
"""In cued mode, the operator is told if the first cue has not come after this much signal."""


class Stamped(NamedTuple):
    decided: Decided
    stamp: float


Output = Stamped | Hopped | Notice


class LiveDecoder:
    def __init__(
        self,
        model: TrainedModel,
        mode: Mode,
        source: Description,
        outlets: Outlets,
        publisher: Publisher,
        first_sample: int,
    ) -> None:
        self.engine = Engine(model, source, mode, first_sample)
        self.armed = True
        self._model = model
        self._mode = mode
        self._outlets = outlets
        self._publisher = publisher
        self._newest = 0.0
        self._freshness: Freshness | None = None
        self._faults: dict[str, str] = {}
        self._scale_note = ""
        self._electrodes: tuple[dict[str, str], str] = {}, ""
        self._misfits = False
        self._await_first_cue()

    def set_mode(self, mode: Mode) -> None:
        """After `interrupt`."""
        self._mode = mode
        self.engine.set_mode(mode)
        self._await_first_cue()

    def _await_first_cue(self) -> None:
        self._first_cue_due = self.engine.samples + CUE_PATIENCE_S * self.engine.rate if self._mode.cued else None

    def push(self, samples: Array, times: Array, freshness: Freshness, withheld: Reason | None) -> Iterator[Output]:
        """With `withheld`, nothing reaches a device."""
        arrived = lsl.now()
        first = self.engine.samples
        self._newest = float(times[-1])
        self._freshness = freshness
        for hop in self.engine.push(samples):
            stamp = float(times[hop.state.sample - first - 1])
            self._outlets.state(hop.state, stamp)
            for event in hop.events:
                yield self._announce(event, hop.state.sample, stamp, withheld)
            done = lsl.now()
            if withheld or self.engine.stopped or self._objection(stamp, done):
                self._publisher.stand_down()
            else:
                self._publisher.state(hop.state, stamp)
            yield Hopped(hop.state, freshness.age_s(stamp, done), done - arrived)
            yield from self._watch_signal(hop.state.faults)
            yield from self._watch_electrodes(hop.state.out)
        if self._first_cue_due is not None and self.engine.samples > self._first_cue_due:
            self._first_cue_due = None
            names = listing(self._mode.cue_names(self._model))
            advice = f"Send the markers {names}, or name yours with --cue."
            yield Notice("mode", f"No cue has come yet, so nothing is decided. {advice}")

    def may_act(self, now: float) -> bool:
        """Whether what the decoder believes at this moment is fit to act on."""
        if self.engine.is_interrupted or self.engine.stopped:
            return False
        return self._objection(self._newest, now) is None

    def interrupt(self, withheld: Reason | None) -> list[Output]:
        """The signal breaks off here, so whatever is open gets its decision. Only an epoch's end may publish that."""
        forced = [] if self.engine.is_interrupted else self.engine.interrupt()
        outputs: list[Output] = [self._announce(own, self.engine.samples, self._newest, withheld) for own in forced]
        self._publisher.stand_down()
        return outputs

    def hear(self, name: str, sample: int) -> list[Output]:
        """A marker has been placed on this sample."""
        if not (self._mode.cued and self._mode.is_cue(self._model, name)):
            return []
        self.engine.cue(sample / self.engine.rate)
        self._first_cue_due = None
        return [Notice("mode", "")]

    def _announce(self, event: Event, sample: int, stamp: float, withheld: Reason | None = None) -> Stamped:
        """`stamp` is that of the last sample before `sample`. After a break or a late cue, the event is older."""
        older_s = sample / self.engine.rate - event.time
        stamp -= older_s
        withheld = withheld or ("stale" if older_s > STALE_S else None) or self._objection(stamp, lsl.now())
        if withheld is None:
            self._publisher.event(event, stamp, self._model.pipeline.hmm.releases)
        return Stamped(Decided(event, withheld if event.event == "command" else None), stamp)

    def _objection(self, stamp: float, now: float) -> Reason | None:
        assert self._freshness
        return self._freshness.objection(stamp, now) or (None if self.armed else "muted")

    def _watch_signal(self, faults: dict[str, str]) -> Iterator[Notice]:
        """An artifact is reported when it starts, spreads and ends, not at every change of its kind."""
        if bool(faults) != bool(self._faults) or faults.keys() - self._faults.keys():
            self._faults = {**self._faults, **faults} if faults else {}
            by_kind: dict[str, list[str]] = {}
            for name, kind in self._faults.items():
                by_kind.setdefault(kind, []).append(spelled(name))
            named = "; ".join(f"{kind} on {listing(names, 6)}" for kind, names in by_kind.items())
            yield Notice("artifact", named and f"Decoding pauses for an artifact ({named}).", channels=self._faults)
        if self.engine.scale_note != self._scale_note:
            self._scale_note = self.engine.scale_note
            yield Notice("scale", self._scale_note)
        if self.engine.misfits != self._misfits:
            self._misfits = self.engine.misfits
            yield Notice("fit", MISFIT if self._misfits else "")

    def _watch_electrodes(self, out: dict[str, str]) -> Iterator[Notice]:
        if (out, self.engine.stopped) == self._electrodes:
            return
        self._electrodes = out, self.engine.stopped
        without = listing((f"{spelled(name)} ({why})" for name, why in out.items()), 6)
        going_on = f"Decoding goes on without {without}. An electrode that recovers is taken back." if out else ""
        if len(out) > _MANY_OUT * len(self._model.inputs):
            going_on += " With so many out, expect few commands: fix them, or adapt the model to the others."
        yield Notice("electrodes", self.engine.stopped or going_on, channels=out)
