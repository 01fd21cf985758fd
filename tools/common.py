"""What the tools share."""

import argparse
import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import signal

from bci_stream import Recording, read
from bci_stream.core.channels import pick
from bci_stream.core.montage import MOTOR
from bci_stream.live import lsl
from bci_stream.recordings.public.physionet import CREDIT, fetch_runs
from bci_stream.recordings.simulated import simulate
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.gathering import fingerprint, gather
from bci_stream.training.default.prior.file import PRIOR_FILE
from bci_stream.training.default.prior.fitting import Person, common_channels, pool, summarize
from bci_stream.training.method_settings import DEFAULTS, MethodSettings
from bci_stream.training.options import Options, parse_classes
from bci_stream.training.train import fit, prepare

ROOT = Path(__file__).resolve().parent.parent
CLI = [sys.executable, "-m", "bci_stream"]
CLASSES = "T1=left,T2=right"
SUBJECTS = [f"S{number:03d}" for number in range(1, 18)]
EXECUTED = (3, 7, 11)
IMAGINED = (4, 8, 12)
RESTED = [f"S{number:03d}" for number in (*range(1, 10), 13, 15)]
"""Those whose runs of rest, 1 and 2, are used."""
_FISTS_AND_FEET = {"T1": "both", "T2": "feet"}
"""In the run that comes two after each of those of left and right."""
PRIOR_CLASSES = ("left", "right", "feet", "both")
PHYSIONET_RUNS = {
    **dict.fromkeys(SUBJECTS, (*EXECUTED, *IMAGINED)),
    **dict.fromkeys(RESTED, tuple(range(1, 15))),
    **dict.fromkeys(("S009", "S013"), tuple(range(1, 13))),
    "S054": (11,),
    "S064": (1, 3),
    "S109": (7, 11),
}
"""All that the priors and the figures rest on. Further files in a folder change nothing."""


def bci_stream(*words: object) -> str:
    done = subprocess.run([*CLI, *map(str, words)], capture_output=True, text=True, encoding="utf-8", check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def runs(folder: Path, numbers: tuple[int, ...]) -> list[Path]:
    """Those of a PhysioNet subject's runs that are used. Some may lie in `strip`, cut down to the motor electrodes."""
    names = [f"{folder.name}R{number:02d}.edf" for number in numbers if number in PHYSIONET_RUNS[folder.name]]
    strip = folder.parent.with_name("strip") / folder.name
    return [strip / name if (strip / name).is_file() else folder / name for name in names]


def missing_runs(data: Path) -> list[str]:
    wanted = [path for name, numbers in PHYSIONET_RUNS.items() for path in runs(data / name, numbers)]
    return [path.name for path in wanted if not path.is_file()]


def downloaded_physionet() -> Path:
    """The folder of the subjects in MNE's cache."""
    paths = [path for name, numbers in PHYSIONET_RUNS.items() for path in fetch_runs(int(name[1:]), numbers)]
    return paths[0].parent.parent


def high_passed(recording: Recording) -> Recording:
    """At 6 Hz, causally. Below that, gaze gives the class away in PhysioNet's runs."""
    samples = recording.samples().astype(float)
    sections = signal.butter(8, 6, "highpass", fs=recording.rate, output="sos")
    filtered = signal.sosfilt(sections, samples - samples[0], axis=0).astype(np.float32)
    return Recording.from_array(filtered, recording.rate, recording.channels, recording.markers)


def labelled_run(path: Path) -> Recording:
    """A PhysioNet run on the motor electrodes, with its markers called by their classes."""
    run = read(path)
    names = parse_classes(CLASSES) if int(path.stem[-2:]) in EXECUTED + IMAGINED else _FISTS_AND_FEET
    markers = [replace(marker, name=names[marker.name]) for marker in run.markers if marker.name in names]
    samples = run.samples()[:, pick(MOTOR, run.channels, run.name)]
    return Recording.from_array(samples, run.rate, MOTOR, markers, run.name)


def physionet_person(folder: Path, imagined: bool) -> Person | None:
    """With their runs of the other kind beside these. None if they have no runs of this kind."""

    def dataset(numbers: tuple[int, ...]) -> Dataset | None:
        paths = runs(folder, (*numbers, *(number + 2 for number in numbers)))
        classes = PRIOR_CLASSES if folder.name in RESTED else PRIOR_CLASSES[:2]
        moving, resting = ([labelled_run(path) for path in own] for own in (paths, runs(folder, (1,))))
        if not moving:
            return None
        as_stored = {fingerprint(read(path).samples()): path.name for path in (*paths, *runs(folder, (1,)))}
        return replace(gather(moving, resting, {name: name for name in classes}), fingerprints=as_stored)

    own, other = map(dataset, (IMAGINED, EXECUTED) if imagined else (EXECUTED, IMAGINED))
    if own is None:
        return None
    closed = [labelled_run(path) for path in runs(folder, (2,))]
    return Person(own, gather(closed, [], own.markers, min_trials=0) if closed else None, other)


def physionet_people(data: Path, imagined: bool = False) -> dict[str, Person]:
    return {name: person for name in PHYSIONET_RUNS if (person := physionet_person(data / name, imagined))}


def priors_without_each_subject(data: Path, settings: MethodSettings = DEFAULTS, imagined: bool = False) -> Path:
    """A folder with S001.npz, fitted without S001, and so on. It is removed at exit."""
    folder = scratch_folder()
    people = physionet_people(data, imagined)
    channels = common_channels(list(people.values()))
    summaries = {name: summarize(people.pop(name), channels, settings) for name in list(people)}
    for subject in SUBJECTS:
        others = [summary for name, summary in summaries.items() if name != subject]
        PRIOR_FILE.save(folder / f"{subject}.npz", pool(others, channels, PRIOR_CLASSES, CREDIT, settings))
    return folder


def scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def markdown(rows: list[list[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def simulated_cap(channels: int, rate: float, movements: int, seed: int) -> Recording:
    """The simulated person at another rate, with noise on further channels."""
    person = simulate(movements, seed)
    ratio = Fraction(round(rate), round(person.rate))
    motor = signal.resample_poly(person.samples(), ratio.numerator, ratio.denominator).astype(np.float32)
    noise = 10 * np.random.default_rng(seed).standard_normal((len(motor), channels - motor.shape[1]), np.float32)
    names = [*person.channels, *(f"E{number + 1}" for number in range(noise.shape[1]))]
    return replace(Recording.from_array(np.hstack([motor, noise]), rate, names, person.markers), simulated=True)


def quick_model(path: Path, channels: int, rate: float, method: str = "auto") -> Path:
    """A model for benchmarks, which need no held-out figures."""
    fit(prepare([simulated_cap(channels, rate, 12, seed=1)], "extension,flexion"), Options(method)).save(path)
    return path


def stay_local() -> None:
    """Keep this process and its children local, in an LSL session and a settings folder of their own."""
    settings = scratch_folder() / "lsl_api.cfg"
    settings.write_text(lsl.local_settings(f"SessionID = {uuid.uuid4().hex}"))
    os.environ["LSLAPICFG"] = str(settings)
    os.environ["BCI_STREAM_HOME"] = str(settings.parent)


def arguments(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
