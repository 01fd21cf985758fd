"""How often a miswired cap is noticed, and a right one accused, on PhysioNet's people.

python tools/score_wiring.py DATA/eegmmidb

The layout is checked on 10 s, as by `check`. The sides are checked on single runs, with a prior of the other people.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from common import CLASSES, EXECUTED, IMAGINED, SUBJECTS, arguments, markdown, priors_without_each_subject, runs

from bci_stream import Recording, read
from bci_stream.core.channels import pick
from bci_stream.core.montage import MOTOR, Montage
from bci_stream.features.wiring import SECONDS, check_wiring, in_seconds
from bci_stream.training.miswiring import looks_mirrored
from bci_stream.training.options import Options
from bci_stream.training.train import prepare

CAPS = {
    8: ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"),
    13: ("Fz", "FC5", "FC1", "FCz", "FC2", "FC6", "C3", "Cz", "C4", "CP5", "CP1", "CP2", "CP6"),
    21: MOTOR,
    64: None,
}
SWAPPED = "T1=right,T2=left"
STARTS_S = (15, 45, 75, 105)


def on_cap(recording: Recording, cap: tuple[str, ...] | None) -> Recording:
    samples = recording.samples()[:, pick(cap or recording.channels, recording.channels, recording.name)]
    return Recording.from_array(samples, recording.rate, cap or recording.channels, recording.markers)


def check_layouts(run: Recording, rng: np.random.Generator, found: dict[str, list[bool]]) -> None:
    names = run.channels
    for start_s in STARTS_S:
        seconds = in_seconds(run.samples(), run.rate)[start_s : start_s + SECONDS]
        pair = rng.choice(len(names), 2, replace=False)
        exchanged = np.arange(len(names))
        exchanged[pair] = pair[::-1]
        orders = np.arange(len(names)), rng.permutation(len(names)), exchanged
        verdicts = (check_wiring(seconds[..., order], names, Montage.from_names(names)) for order in orders)
        right, shuffled, two = ([own for own in faults if own.kind == "layout"] for faults in verdicts)
        found["Shuffled names, noticed"].append(bool(shuffled))
        names_both = bool(two) and set(two[0].electrodes) == {names[index] for index in pair}
        found["Two wires exchanged, and both reported"].append(names_both)
        found["Right names, falsely reported"].append(bool(right))


def check_sides(run: Recording, is_executed: bool, options: Options, found: dict[str, list[bool]]) -> None:
    kind = "executed" if is_executed else "imagined"
    found[f"Swapped {kind} runs, noticed"].append(looks_mirrored(prepare([run], SWAPPED), options))
    found["Right sides, falsely reported"].append(looks_mirrored(prepare([run], CLASSES), options))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    priors = priors_without_each_subject(data)
    rng = np.random.default_rng(0)
    results: dict[int, dict[str, list[bool]]] = {size: defaultdict(list) for size in CAPS}
    for subject in SUBJECTS:
        for number in EXECUTED + IMAGINED:
            whole = read(runs(data / subject, (number,))[0])
            for size, cap in CAPS.items():
                run = on_cap(whole, cap)
                check_layouts(run, rng, results[size])
                check_sides(run, number in EXECUTED, Options(prior=priors / f"{subject}.npz"), results[size])
    rows = [[row, *(f"{sum(own[row])} of {len(own[row])}" for own in results.values())] for row in results[8]]
    print(markdown([["Electrodes", *CAPS], *rows]))
