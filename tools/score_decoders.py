"""Score the default method, the papers' method and the peer with an outside scorer.

    python tools/score_decoders.py DATA TOOLS [--only TEXT...] [--people]

DATA holds eegmmidb/, days/, still/, selfpaced/, labs/, artifacts/ and formats/; TOOLS holds score.py, score_use.py and
peer.py. Each PhysioNet subject is scored with a prior fitted without them. --only keeps the rows whose name holds one
of these texts, and --people gives each person's figures too.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from common import CLI, arguments, priors_without_each_subject

from bci_stream import read, train
from bci_stream.training.train import prepare
from bci_stream.training.validation.figures import assess
from bci_stream.training.validation.outcomes import run_model

FAST = "--decode=--pace fast"
CUED = "--decode=--cued"
REPEATED = "--decode=--cued --repeat --confidence 0.95"
PAPER = ("--method", "paper")
USE_TASKS = ("session", "labs", "artifacts")
"""Those of score_use.py."""


class Row(NamedTuple):
    task: list[object]
    """The scorer's arguments."""
    training: tuple[str, ...] = ()
    is_peer: bool = False


def rows(data: Path, priors: Path, imagined_priors: Path) -> dict[str, Row]:
    fists = ["cued", data / "eegmmidb"]
    foot = ["selfpaced", data / "selfpaced" / "dorsiflexion_raw.fif"]
    prior = "--prior", str(priors / "{subject}.npz")
    imagery = "--imagined", "--prior", str(imagined_priors / "{subject}.npz")
    uncalibrated = [*fists, "--no-calibration"]
    session = ["session", data]
    mixed = [*session, "--holds", "1,2,4,8", "--pauses", "2,20"]
    three = [*session, "--classes", "left,right,feet"]
    return {
        "classes, three": Row(three, prior),
        "classes, four": Row([*session, "--classes", "left,right,feet,both"], prior),
        "classes, three, uncalibrated, cued": Row([*three, "--no-calibration", CUED], prior),
        "classes, three, imagined, cued": Row([*three, "--imagined", CUED], imagery),
        "imagery, other labs, cued": Row(["labs", data, CUED], ("--imagined",)),
        "imagery, other labs, repeated": Row(["labs", data, "--repeats", REPEATED], ("--imagined",)),
        "imagery, repeated": Row([*session, "--imagined", "--repeats", REPEATED], imagery),
        "use, shuffled": Row(session, prior),
        "use, one class again and again": Row([*session, "--repeats"], prior),
        "use, flicks": Row([*session, "--holds", "1"], prior),
        "use, long holds": Row([*session, "--holds", "10"], prior),
        "use, mixed": Row(mixed, prior),
        "use, mixed, uncalibrated": Row([*mixed, "--no-calibration"], prior),
        "use, another lab's feedback runs": Row(["labs", data, "--feedback"]),
        "use, artifacts": Row(["artifacts", data]),
        "executed, sure": Row(fists, prior),
        "executed, fast": Row([*fists, FAST], prior),
        "executed, unfiltered": Row([*fists, "--unfiltered"], prior),
        "executed, let go early": Row([*fists, "--change", "hold"], prior),
        "executed, short holds": Row([*fists, "--short-holds"], prior),
        "no calibration": Row(uncalibrated, prior),
        "no calibration, 8 electrodes": Row([*uncalibrated, "--keep", "FC3,FCz,FC4,C3,Cz,C4,CP3,CP4"], prior),
        "no calibration, 3 electrodes": Row([*uncalibrated, "--keep", "C3,Cz,C4"], prior),
        "no calibration, keeping still": Row(["still", data / "still"]),
        "changed cap": Row([*fists, "--change", "cap"], prior),
        "changed cap, adapted": Row([*fists, "--change", "cap", "--adapt"], prior),
        "changed, a dead electrode": Row([*fists, "--change", "dead"], prior),
        "changed rate": Row([*fists, "--change", "rate"], prior),
        "imagined, sure": Row([*fists, "--imagined"], imagery),
        "days, cued": Row(["days", data / "days", CUED]),
        "foot, default": Row(foot),
        "executed, paper": Row(fists, PAPER),
        "foot, paper": Row(foot, PAPER),
        "executed, peer": Row(fists, is_peer=True),
        "foot, peer": Row(foot, is_peer=True),
    }


def score(tools: Path, row: Row) -> tuple[list[str], dict[str, float]]:
    """Each person's line, and the means."""
    command = [sys.executable, str(tools / "peer.py")] if row.is_peer else CLI
    scorer = tools / ("score_use.py" if row.task[0] in USE_TASKS else "score.py")
    words = [sys.executable, scorer, *row.task, "--command", shlex.join(command), "--", *row.training]
    done = subprocess.run(list(map(str, words)), stdout=subprocess.PIPE, text=True, check=True)
    *people, means = done.stdout.splitlines()
    return people, json.loads(means)


def graz(data: Path, method: str) -> float:
    whole = read(data / "formats" / "graz_left_right.gdf")
    classes = "769=left,770=right"
    model = train([whole.crop(0, whole.length // 2)], classes, method=method)
    return assess(run_model(model, prepare([whole.crop(whole.length // 2, whole.length)], classes))).accuracy


def main(data: Path, tools: Path, only: list[str], people: bool) -> None:
    def is_wanted(name: str) -> bool:
        return any(text in name for text in only)

    priors = (priors_without_each_subject(data / "eegmmidb", imagined=imagined) for imagined in (False, True))
    for name, row in rows(data, *priors).items():
        if is_wanted(name):
            lines, means = score(tools, row)
            print(f"{name}: {json.dumps(means)}", *(lines if people else ()), sep="\n", flush=True)
    for name, method in {"Graz, default": "auto", "Graz, paper": "paper"}.items():
        if is_wanted(name):
            print(f"{name}: accuracy {graz(data, method):.2f}", flush=True)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tools", type=Path)
    parser.add_argument("--only", nargs="+", default=[""])
    parser.add_argument("--people", action="store_true")
    main(**vars(parser.parse_args()))
