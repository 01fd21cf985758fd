"""Score the default method, the papers' method and the peer with an outside scorer, subject by subject.

    python tools/score_decoders.py DATA TOOLS [--only default paper peer]

DATA holds eegmmidb/, selfpaced/ and formats/; TOOLS holds score.py and peer.py. Each subject is scored with a
prior fitted without them.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

from common import CLI, arguments, markdown, priors_without_each_subject

from bci_stream import read, train
from bci_stream.training.train import prepare
from bci_stream.training.validation.outcomes import assess, run_model


def score(tools: Path, command: list[str], flags: list[str], *task: object) -> dict[str, dict[str, float]]:
    """Each subject's figures, and their mean."""
    words = [sys.executable, tools / "score.py", *task, "--command", shlex.join(command), "--", *flags]
    *lines, mean = subprocess.run(
        list(map(str, words)), stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    rows = {name: dict(zip(rest[::2], map(float, rest[1::2]), strict=True)) for name, *rest in map(str.split, lines)}
    return {**rows, "Mean": json.loads(mean)}


def graz(data: Path, method: str) -> float:
    whole, classes = read(data / "formats" / "graz_left_right.gdf"), "769=left,770=right"
    model = train([whole.crop(0, whole.length // 2)], classes, method=method)
    return assess(run_model(model, prepare([whole.crop(whole.length // 2, whole.length)], classes))).accuracy


def main(data: Path, tools: Path, only: list[str]) -> None:
    folder = priors_without_each_subject(data / "eegmmidb") if "default" in only else Path()
    decoders = {
        "default": (CLI, ["--prior", str(Path(folder, "{subject}.npz"))]),
        "paper": (CLI, ["--method", "paper"]),
        "peer": ([sys.executable, str(tools / "peer.py")], []),
    }
    for title, extra in (("Executed", []), ("Imagined", ["--imagined"])):
        found = [score(tools, *decoders[name], "cued", data / "eegmmidb", *extra) for name in only]
        figures = list(found[0]["Mean"])
        rows = [[who, *(" / ".join(f"{own[who][f]:.2f}" for own in found) for f in figures)] for who in found[0]]
        print(f"{title}: {' / '.join(only)}\n\n{markdown([['', *figures], *rows])}\n", flush=True)
    for name in only:
        command, flags = decoders[name]
        recording = data / "selfpaced" / "dorsiflexion_raw.fif"
        print(
            f"Self-paced, {name}:",
            score(tools, command, flags * (name != "default"), "selfpaced", recording)["Mean"],
        )
        if name != "peer":
            print(f"Graz accuracy, {name}: {graz(data, 'auto' if name == 'default' else name):.2f}", flush=True)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tools", type=Path)
    parser.add_argument("--only", nargs="+", default=["default", "paper", "peer"])
    main(**vars(parser.parse_args()))
