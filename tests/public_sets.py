"""Simulated files where MOABB's own loaders look for the real ones, and a computer without a network."""

import socket

import numpy as np

from bci_stream.recordings.simulated import CHANNELS, SimulatedPerson
from tests.writers import write_gdf

RATE = 256
OFNER_ROWS = (
    "F3 F1 Fz F2 F4 FFC5h FFC3h FFC1h FFC2h FFC4h FFC6h FC5 FC3 FC1 FCz FC2 FC4 FC6",
    "FTT7h FCC5h FCC3h FCC1h FCC2h FCC4h FCC6h FTT8h C5 C3 C1 Cz C2 C4 C6",
    "TTP7h CCP5h CCP3h CCP1h CCP2h CCP4h CCP6h TTP8h CP5 CP3 CP1 CPz CP2 CP4 CP6",
    "CPP5h CPP3h CPP1h CPP2h CPP4h CPP6h P3 P1 Pz P2 P4 PPO1h PPO2h",
)
OFNER_EEG = " ".join(OFNER_ROWS).split()
GLOVE = (
    *(f"{finger}_{joint}" for finger in ("thumb", "index", "middle", "ring", "litte") for joint in ("near", "far")),
    *("thumb_index", "index_middle", "middle_ring", "ring_little", "thumb_palm", "wrist_bend"),
    *("roll", "pitch", "gesture"),
)
OFNER_SENSORS = [*GLOVE, *(f"armeodummy-{number}" for number in range(13))]
FLEXION, EXTENSION, SUPINATION, REST = 1536, 1537, 1538, 1542
ELBOW = "right_elbow_extension=extension,right_elbow_flexion=flexion"
_TRIAL_S = 8


def offline_cache(folder, monkeypatch):
    """MOABB's cache and settings are in `folder`. Every download goes to a port of this computer that is closed."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        closed = f"http://127.0.0.1:{probe.getsockname()[1]}"
    for name in ("http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.setenv(name, closed)
        monkeypatch.setenv(name.upper(), closed)
    for name in ("no_proxy", "NO_PROXY", "MNE_DATASETS_EEGBCI_PATH", "MOABB_DOWNLOAD_PROVIDER"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MNE_DATA", str(folder))
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(folder))


def place_ofner(cache, subject, session, codes, unit=""):
    """Ten runs with these trials. All movements are brisk and have one rhythm; only a slow potential tells the elbow's.

    The amplifier is DC-coupled, each run ends in missing values, and the sensors give the class away.
    """
    folder = cache / "MNE-upperlimb-data" / "zenodo" / "834976"
    folder.mkdir(parents=True, exist_ok=True)
    names = [f"eeg-{number}" for number in range(61)] if subject == 1 else OFNER_EEG  # as in the real files
    names = [*names, "eog-l", "eog-m", "eog-r", *OFNER_SENSORS]
    motor = [OFNER_EEG.index(name) for name in CHANNELS]
    for run in range(1, 11):
        person, rng = SimulatedPerson(run, 1.3), np.random.default_rng(run)
        times_s = np.arange((len(codes) * _TRIAL_S + 4) * RATE) / RATE
        samples = 2 * rng.standard_normal((len(times_s), len(names)))
        events = []
        for cue_s, code in zip(range(4, 999, _TRIAL_S), rng.permutation(codes), strict=False):
            events += [((cue_s - 2) * RATE, 768), (cue_s * RATE, code)]
            if code != REST:
                person.move("flexion", cue_s + 1.0)
            wave = {FLEXION: -1, EXTENSION: 1}.get(code, 0) * np.exp(-0.5 * ((times_s - cue_s - 1) / 0.25) ** 2)
            samples[:, OFNER_EEG.index("C1")] += 25 * wave
            samples[:, 64:] += 100 * wave[:, None]
        samples[:, motor] += person.next(len(times_s))
        samples[:, :64] += rng.uniform(-3000, 3000, 64)
        samples[-RATE // 2 :] = np.nan
        write_gdf(folder / f"motor{session}_subject{subject}_run{run}.gdf", samples, RATE, names, events, unit)


def place_physionet(cache, files):
    """Runs of left and right. The loader also wants those of fists and feet, for which they stand in."""
    for path in files:
        subject, run = path.stem.split("R")
        folder = cache / "MNE-eegbci-data" / "files" / "eegmmidb" / "1.0.0" / subject
        folder.mkdir(parents=True, exist_ok=True)
        for number in (int(run), int(run) + 2):
            (folder / f"{subject}R{number:02d}.edf").write_bytes(path.read_bytes())
