"""Rebuild what ships in models/ and replay_data/.

    python tools/build_assets.py [--physionet DATA/eegmmidb]

The demo's model and its epochs come from different seeds, so the demo shows unseen (simulated) EEG.
The prior is rebuilt only when the PhysioNet folder is given.
"""

from pathlib import Path

from common import ROOT, arguments, physionet_people

from bci_stream import train
from bci_stream.cli.output import expectations
from bci_stream.recordings.epochs import write_epochs
from bci_stream.recordings.physionet import CREDIT
from bci_stream.recordings.simulated import CLASSES, simulate
from bci_stream.training.default.prior_file import PRIOR_FILE, SHIPPED
from bci_stream.training.prior import fit_prior

if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--physionet", type=Path)
    data = parser.parse_args().physionet
    if data:
        PRIOR_FILE.save(ROOT / "models" / SHIPPED, fit_prior(list(physionet_people(data).values()), CREDIT))
    write_epochs(ROOT / "replay_data" / "simulated-epochs.npz", simulate(24, seed=2))
    model = train([simulate(400, seed=1)], CLASSES, prior="none")
    model.save(ROOT / "models" / "simulated.npz")
    print(expectations(model))
