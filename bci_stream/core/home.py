"""Where a user's own files are kept. `BCI_STREAM_HOME` moves them all into one folder."""

import os
from pathlib import Path

import platformdirs


def _moved() -> Path | None:
    home = os.environ.get("BCI_STREAM_HOME")
    return Path(home) if home else None


def config_folder() -> Path:
    return _moved() or platformdirs.user_config_path("bci-stream", appauthor=False)


def documents_folder() -> Path:
    return _moved() or platformdirs.user_documents_path() / "bci-stream"
