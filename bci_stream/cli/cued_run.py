"""Giving cues in the terminal, and recording them."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from bci_stream.cli import output
from bci_stream.cli.terminal import Printer, open_outputs, stop_on_signals, ticks
from bci_stream.core.errors import BciError
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import lsl
from bci_stream.live.amplifier.discovery import StreamFinder
from bci_stream.live.amplifier.source import Source, StreamChoice
from bci_stream.live.events import INTERRUPTIONS, LiveEvent
from bci_stream.live.protocols.cues import CueRunner, Step
from bci_stream.live.protocols.practice import Scorekeeper
from bci_stream.live.publishing.outlets import Outlets
from bci_stream.live.session import Session
from bci_stream.outputs.target import Target
from bci_stream.participants.scores import Attempt
from bci_stream.recordings.xdf.stream_header import StreamHeader


class Decoding(NamedTuple):
    """What makes a run a practice run."""

    model: TrainedModel
    mode: Mode
    outputs: tuple[Target, ...]
    keeper: Scorekeeper


class _Prompter:
    """A result waits for the end of the hold, which it would otherwise cut short."""

    def __init__(self) -> None:
        self._is_holding = False
        self._waiting: list[Attempt] = []

    def show(self, step: Step) -> None:
        self._is_holding = step.kind == "cue"
        output.say(
            {"cue": f">>> {' '.join(step.words.splitlines())}", "rest": "Rest. Keep still.", "wait": "+"}[step.kind]
        )
        self.tell(None)

    def tell(self, attempt: Attempt | None) -> None:
        if attempt:
            self._waiting.append(attempt)
        while self._waiting and not self._is_holding:
            output.say(f"    {self._waiting.pop(0)}")


def cue_in_terminal(
    steps: list[Step], choice: StreamChoice, path: Path, wait_s: float, decoding: Decoding | None = None
) -> StreamHeader | None:
    """Returns the amplifier's header, or None if the run was stopped before it began."""
    stop = stop_on_signals()
    prompter = _Prompter()
    runner = None
    with ExitStack() as owned:
        printer = owned.enter_context(closing(Printer(stop)))

        def hear(event: LiveEvent) -> None:
            printer(event)
            if decoding:
                prompter.tell(decoding.keeper.hear(event))

        finder = owned.enter_context(closing(StreamFinder()))
        outlets = owned.enter_context(closing(Outlets(cues=True)))
        source = Source(finder, choice)
        session = owned.enter_context(closing(Session(source, outlets, hear)))
        if decoding:
            session.set_model(decoding.model, decoding.mode)
            open_outputs(outlets, decoding.outputs)
        session.start_recording(path, own_cues_only=True)
        for _ in ticks(source, stop, wait_s):
            session.step()
            if "disk" in session.problems:
                raise BciError("The recording has stopped, so the cues have too. Free some disk space.")
            runner = runner or _runner_once_flowing(steps, session, prompter, decoding)
            if runner and INTERRUPTIONS & set(session.problems):
                runner.pause()
            elif runner:
                runner.resume(lsl.now())
                runner.tick(lsl.now())
                if runner.finished:
                    break
        if runner:
            runner.finish(lsl.now())
        return source.header if runner else None


def _runner_once_flowing(
    steps: list[Step], session: Session, prompter: _Prompter, decoding: Decoding | None
) -> CueRunner | None:
    header = session.source.header
    speed = header.speed if header and header.speed else 1
    if header is None or session.count <= header.rate * max(1, speed):
        return None
    session.await_simulated_person()
    interject = decoding.keeper.interject if decoding else list
    return CueRunner(steps, prompter.show, lambda mark: session.cue(mark, lsl.now()), speed, interject)
