"""Rebuild what ships in models/ and replay_data/.

    python tools/build_assets.py [--physionet DATA/eegmmidb]

The demo's model and its epochs come from different seeds, so the demo shows unseen (simulated) EEG.
The priors are rebuilt only when the PhysioNet folder is given.
"""

from pathlib import Path

import joblib
from common import ROOT, arguments, physionet_people

from bci_stream import train
from bci_stream.cli.output import expectations
from bci_stream.recordings.epochs import write_epochs
from bci_stream.recordings.public.physionet import CREDIT
from bci_stream.recordings.simulated import CLASSES, simulate
from bci_stream.training.build_prior import fit_prior
from bci_stream.training.default.prior.file import PRIOR_FILE, SHIPPED, SHIPPED_IMAGINED


def build_prior(data: Path, imagined: bool) -> None:
    prior = fit_prior(list(physionet_people(data, imagined).values()), CREDIT, imagined=imagined)
    PRIOR_FILE.save(ROOT / "models" / (SHIPPED_IMAGINED if imagined else SHIPPED), prior)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--physionet", type=Path)
    data = parser.parse_args().physionet
    if data:
        joblib.Parallel(2)(joblib.delayed(build_prior)(data, imagined) for imagined in (False, True))
    write_epochs(ROOT / "replay_data" / "simulated-epochs.npz", simulate(24, seed=2))
    model = train([simulate(400, seed=1)], CLASSES, prior="none")
    model.save(ROOT / "models" / "simulated.npz")
    print(expectations(model))
