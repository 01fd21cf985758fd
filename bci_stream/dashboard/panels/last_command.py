"""The last command and the evidence for the next: as a card for the operator, and as feedback for the participant."""

import numpy as np
from PyQt5.QtWidgets import QWidget

from bci_stream.core.arrays import Array
from bci_stream.core.palette import class_colour
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.readouts import ClassBars, CommandDisplay
from bci_stream.dashboard.common.widgets import card, column, label, set_style
from bci_stream.dashboard.cueing.participant_window import ParticipantWindow
from bci_stream.dashboard.cueing.runs import Cueing
from bci_stream.dashboard.plots.timelines import VERDICT_SIGNS
from bci_stream.dashboard.state.evidence import AGAIN, RELAX, SAME_HOP_S, Weighing, posterior_behind, support
from bci_stream.dashboard.state.hub import Hub, Logged
from bci_stream.decoding.events import DecoderState
from bci_stream.live.events import Decided

_FEEDBACK_S = 1.5


class LastCommand(QWidget):
    def __init__(self, hub: Hub, cueing: Cueing, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self._participant = participant
        self._last: Decided | None = None
        self._last_posterior: Array | None = None
        self.command = CommandDisplay()
        self.bars = ClassBars()
        self.evidence = label("", "dim")
        self.setLayout(column(card("Last command", self.command, self.bars, self.evidence)))
        hub.frame.connect(self._redraw)
        hub.began.connect(self._forget)
        hub.entry.connect(self._hear)

    def _forget(self) -> None:
        self._last = None
        self._last_posterior = None

    def _hear(self, entry: Logged) -> None:
        if isinstance(entry, Decided) and entry.event.event == "command":
            self._last = entry
            self._last_posterior = None

    def _redraw(self) -> None:
        hub = self._hub
        if self._last and not (hub.scope and hub.model and self._last.event.label in hub.model.classes):
            self._forget()
        open_movement = hub.weighing()
        if not self._cueing.runner:  # or else the cues own the participant's window
            self._give_feedback(hub.state, open_movement)
        self._keep_posterior(hub.state)
        if self.isVisible():
            self._show_command()
            self._show_evidence(open_movement)

    def _last_command(self) -> tuple[int, float]:
        """Its class, and its age in seconds."""
        assert self._last and self._hub.model and self._hub.scope
        index = self._hub.model.classes.index(str(self._last.event.label))
        return index, max(0.0, self._hub.scope.now_s - self._last.time)

    def _keep_posterior(self, state: DecoderState | None) -> None:
        """A command is reported just before the state that it came from."""
        scope = self._hub.scope
        if not (self._last and scope and state) or self._last_posterior is not None:
            return
        if state.sample / scope.rate > self._last.time - SAME_HOP_S:
            self._last_posterior = posterior_behind(self._last.event, self._last_command()[0], scope.states, scope.rate)

    def _give_feedback(self, state: DecoderState | None, open_movement: Weighing | None) -> None:
        if self._last and not self._last.withheld:
            index, age_s = self._last_command()
            if age_s < _FEEDBACK_S:
                self._participant.give_feedback(str(self._last.event.label), class_colour(index), 0.0)
                return
        if open_movement:
            advice = RELAX if open_movement.should_relax else ""
            self._participant.give_feedback(advice, theme.DIM, open_movement.support())
        elif state and state.carried:
            self._participant.give_feedback(AGAIN, theme.DIM, support(state.carried.probabilities))
        else:
            self._participant.give_feedback("", theme.DIM, state.movement if state else 0.0)

    def _show_command(self) -> None:
        hub = self._hub
        last = self._last
        if last is None:
            waiting = "Waiting for a cue" if hub.mode.cued else "Waiting for a movement"
            self.command.display("–", theme.DIM, waiting if hub.decoding else "Connect, then train or open a model")
            return
        index, age_s = self._last_command()
        facts = [
            f"{age_s:.0f} s ago",
            f"withheld: {last.withheld}" if last.withheld else f"p = {last.event.probability:.2f}",
        ]
        if matched := hub.tally.verdicts().get(last.event):
            facts.append(VERDICT_SIGNS[matched.verdict][0])
        colour = theme.DIM if last.withheld else class_colour(index)
        self.command.display(str(last.event.label), colour, " · ".join(facts))

    def _show_evidence(self, open_movement: Weighing | None) -> None:
        classes = self._hub.model.classes if self._hub.model and self._hub.decoding else ()
        carried = self._hub.state.carried if self._hub.state else None
        if open_movement:
            is_switch = len(classes) == 1
            probabilities = np.array([open_movement.support()]) if is_switch else open_movement.state.classes
            waiting = "Waiting for the rebound: relax." if open_movement.should_relax else "Weighing a movement…"
            self.evidence.setText(waiting)
        elif carried:
            probabilities = carried.probabilities
            self.evidence.setText(f"Not sure after attempt {carried.attempts}: go again.")
        elif self._last and self._last_posterior is not None:
            probabilities = self._last_posterior
            self.evidence.setText("The evidence behind that command.")
        else:
            probabilities = np.full(len(classes), 1 / max(len(classes), 2))
            self.evidence.setText("No evidence yet." if classes else "")
        set_style(self.evidence, f"color: {theme.WARNING}" if open_movement or carried else "")
        self.bars.display(dict(zip(classes, probabilities.tolist(), strict=False)))
