"""Runs of the PhysioNet EEG Motor Movement/Imagery set, through MNE's downloader and its cache."""

from collections.abc import Sequence
from pathlib import Path

import mne

from bci_stream.core.errors import BciError, listing

CLASSES = {"T1": "left", "T2": "right"}
CREDIT = "PhysioNet EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000), ODC-By 1.0"


def fetch_runs(subject: int, runs: Sequence[int]) -> list[Path]:
    if not 1 <= subject <= 109:
        raise BciError(f"PhysioNet has no subject {subject}. Choose one from 1 to 109.")
    cache = Path(mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA") or Path.home() / "mne_data")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        paths = mne.datasets.eegbci.load_data(subject, list(runs), path=cache, update_path=False, verbose="error")
    except (OSError, ValueError) as error:
        folder = cache / "MNE-eegbci-data" / "files" / "eegmmidb" / "1.0.0" / f"S{subject:03d}"
        missing = [name for run in runs if not (folder / (name := f"S{subject:03d}R{run:02d}.edf")).exists()]
        raise BciError(
            f"Could not download {listing(missing)} from PhysioNet. Go online, or put those files in {folder}."
        ) from error
    return [Path(path) for path in paths]
