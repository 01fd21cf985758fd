"""Which electrodes the decoder does without, because they have stayed flat or noisy."""

from collections.abc import Collection, Mapping, Sequence

from bci_stream.core.channels import spelled
from bci_stream.core.errors import listing
from bci_stream.core.montage import cell
from bci_stream.features.frames import Framing

DEAD_S, NOISY_S = 2.0, 4.0
"""An electrode is left out once it has been without signal, or has held the gate shut, for this long."""
RECOVERED_S = 4.0
MARKED_BAD = "marked bad"
_NO_SIGNAL = ("flat", "missing")


def shortage(sites: Sequence[str], remaining: Collection[str], least_share: float = 0.5) -> str:
    """Why the `remaining` electrodes of a model's are not enough. Empty if they are."""
    if len(remaining) < max(min(2, len(sites)), least_share * len(sites)):
        return f"only {len(remaining)} of its {len(sites)} electrodes are left"
    for side, sign in (("left", -1), ("right", 1)):
        on_that_side = [site for site in sites if (place := cell(site)) and sign * place[1] > 0]
        if on_that_side and not any(site in remaining for site in on_that_side):
            return f"no electrode is left on the {side} side"
    return ""


class ElectrodeWatch:
    """It outlives breaks. `marked_bad` names electrodes that the source itself has given up."""

    def __init__(self, sites: Mapping[str, str], framing: Framing, marked_bad: Collection[str] = ()) -> None:
        self._sites = sites
        self._dead_frames = framing.frames_in(DEAD_S)
        self._noisy_frames = framing.frames_in(NOISY_S)
        self._recovered_frames = framing.frames_in(RECOVERED_S)
        self._dead_for: dict[str, int] = {}
        self._held_for: dict[str, int] = {}
        self._clean_for: dict[str, int] = {}
        can_spare_them = not self._shortage(marked_bad)
        self.out: dict[str, str] = dict.fromkeys(marked_bad, MARKED_BAD) if can_spare_them else {}
        """Each electrode that is left out, and why. A change makes a new dictionary."""
        self.stopped = ""
        """Why nothing can be decoded, if leaving electrodes out would not help."""

    def step(self, faults: Mapping[str, str], held: Mapping[str, str]) -> bool:
        """Take this hop's faults, also of the electrodes that are out, and those that hold the gate shut.

        Returns whether the electrodes in use have changed.
        """
        if not (held or self.out or self._held_for):
            return False
        before = self.out
        self._dead_for = {name: self._dead_for.get(name, 0) + 1 for name in held if faults.get(name) in _NO_SIGNAL}
        self._held_for = {name: self._held_for.get(name, 0) + 1 for name in held}
        self._take_back(faults)
        self._leave_out(held)
        return self.out is not before

    def _take_back(self, faults: Mapping[str, str]) -> None:
        watched = (name for name, why in self.out.items() if why != MARKED_BAD and name not in faults)
        self._clean_for = {name: self._clean_for.get(name, 0) + 1 for name in watched}
        if recovered := [name for name, frames in self._clean_for.items() if frames >= self._recovered_frames]:
            self.out = {name: why for name, why in self.out.items() if name not in recovered}

    def _leave_out(self, held: Mapping[str, str]) -> None:
        overdue = {
            name: fault
            for name, fault in held.items()
            if self._dead_for.get(name, 0) >= self._dead_frames or self._held_for[name] >= self._noisy_frames
        }
        # All that hold the gate shut count here, or a long clench would cost one electrode after another.
        problem = self._shortage({*self.out, *held}) if overdue else ""
        if overdue and not problem:
            self.out = self.out | overdue
        if not problem:
            self.stopped = ""
        elif not self.stopped:
            self.stopped = f"Nothing is decoded: without {listing(map(spelled, [*self.out, *held]), 6)}, {problem}."

    def _shortage(self, without: Collection[str]) -> str:
        return shortage(list(self._sites.values()), [site for name, site in self._sites.items() if name not in without])
