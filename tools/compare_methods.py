"""Every method on eight PhysioNet subjects, beside the figure that its paper reports on other data.

    python tools/compare_methods.py DATA/eegmmidb

Executed left against right fist, unfiltered, one run left out. `auto` gets a prior fitted without the subject.
"""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import CLASSES, EXECUTED, SUBJECTS, arguments, bci_stream, markdown, priors_without_each_subject, runs

from bci_stream.study.methods import METHODS

EIGHT = SUBJECTS[:8]


def scores(folder: Path, prior: Path) -> list[dict]:
    words = ("compare", *runs(folder, EXECUTED), "--classes", CLASSES, "--prior", prior, "--json")
    return json.loads(bci_stream(*words))["methods"]


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    priors = priors_without_each_subject(data)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        people = list(pool.map(lambda subject: scores(data / subject, priors / f"{subject}.npz"), EIGHT))
    rows = [["Method", *(subject[-1] for subject in EIGHT), "Mean", "Optimistic", "Paper", "It reports"]]
    for own in zip(*people, strict=True):
        method = METHODS[own[0]["method"]]
        percents = [100 * score["accuracy"] for score in own]
        best = "" if own[0]["optimistic"] is None else f"{100 * np.mean([score['optimistic'] for score in own]):.0f}"
        each = (f"{value:.0f}" for value in percents)
        rows.append(
            [f"`{own[0]['method']}`", *each, f"**{np.mean(percents):.0f}**", best, method.paper, method.reported]
        )
    print(markdown(rows))
