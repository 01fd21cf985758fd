"""Opens files with a released commit and with this checkout, and lists those that the two read differently.

python tools/compare_releases.py COMMIT FILE_OR_FOLDER...

Exits with status 1 if the release opens a file that this checkout refuses.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from common import ROOT, arguments, scratch_folder

from bci_stream.recordings.read import SUFFIXES

SUMMARIZE = """
import contextlib, json, sys
import numpy as np
import bci_stream

for path in json.load(sys.stdin):
    try:
        with contextlib.redirect_stdout(sys.stderr):
            try:
                found, needs_rate = bci_stream.read(path), False
            except bci_stream.BciError:
                found, needs_rate = bci_stream.read(path, rate=250), True
            values = np.nan_to_num(found.samples(0, 100_000).astype(float), posinf=0, neginf=0)
        summary = {
            "needs --rate": needs_rate,
            "samples": found.length,
            "rate": found.rate,
            "channels": found.channels,
            "breaks": found.breaks,
            "markers": [(round(marker.time_s, 4), marker.name) for marker in found.markers],
            "values": f"{np.abs(values).sum():.6g}",
        }
    except bci_stream.BciError as error:
        summary = {"refused": str(error)}
    print(json.dumps(summary))
"""


def unpacked(commit: str) -> Path:
    folder = scratch_folder()
    archive = subprocess.run(["git", "archive", commit, "bci_stream"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def summaries(package_folder: Path, paths: list[Path]) -> list[dict[str, object]]:
    done = subprocess.run(
        [sys.executable, "-c", SUMMARIZE],
        input=json.dumps([str(path.resolve()) for path in paths]),
        stdout=subprocess.PIPE,
        text=True,
        cwd=package_folder,
        env=os.environ | {"BCI_STREAM_HOME": str(scratch_folder())},
        check=True,
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("commit")
    parser.add_argument("places", nargs="+", type=Path)
    given = parser.parse_args()
    paths = [path for place in given.places for path in (place, *sorted(place.rglob("*"))) if path.exists()]
    paths = [path for path in paths if path.suffix.lower() in SUFFIXES]
    lost = 0
    for path, then, now in zip(paths, summaries(unpacked(given.commit), paths), summaries(ROOT, paths), strict=True):
        if "refused" in then:
            continue
        if "refused" in now or (now["needs --rate"] and not then["needs --rate"]):
            lost += 1
            print(f"REFUSED NOW  {path}: {now.get('refused', 'it needs --rate')}")
        elif then != now:
            print(f"differs      {path}: {', '.join(key for key in then if then[key] != now[key])}")
    print(f"{len(paths)} files; {lost} that {given.commit} opens are refused now.")
    sys.exit(lost > 0)
