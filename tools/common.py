"""What the tools share."""

import subprocess
import sys
from pathlib import Path

from bci_stream.recordings.physionet import CREDIT

ROOT = Path(__file__).resolve().parent.parent
CLI = [sys.executable, "-m", "bci_stream"]
CLASSES = "T1=left,T2=right"
SUBJECTS = [f"S{number:03d}" for number in range(1, 9)]
EXECUTED, IMAGINED = (3, 7, 11), (4, 8, 12)


def bci_stream(*words: object) -> str:
    done = subprocess.run([*CLI, *map(str, words)], capture_output=True, text=True, encoding="utf-8", check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def runs(folder: Path, numbers: tuple[int, ...]) -> list[Path]:
    """Those of a PhysioNet subject's runs that are present."""
    return [path for number in numbers if (path := folder / f"{folder.name}R{number:02d}.edf").exists()]


def fit_physionet_prior(data: Path, output: Path, without: str = "") -> None:
    """Fit on every left and right fist run in `data`, leaving one subject out if asked."""
    words: list[object] = []
    for folder in sorted(data.glob("S*")):
        if folder.name != without:
            words += runs(folder, EXECUTED + IMAGINED)
            words += [word for path in runs(folder, (1,)) for word in ("--rest", path)]
            words += [word for path in runs(folder, (2,)) for word in ("--eyes-closed", path)]
    bci_stream("prior", *words, "--classes", CLASSES, "--credit", CREDIT, "-o", output)


def markdown(rows: list[list[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])
