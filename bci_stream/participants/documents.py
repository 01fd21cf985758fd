"""Small JSON files with a version."""

import json
from pathlib import Path
from typing import Any

from bci_stream.core.errors import BciError, first_line
from bci_stream.core.files import write_atomically


def write_document(path: Path, version: int, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"version": version, **content}, indent=1).encode())


def read_document(path: Path, version: int, types: dict[str, type]) -> dict[str, Any]:
    """The keys of `types`, each checked to be of its type."""
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise BciError(f"Cannot read {path}: {first_line(error)}. Fix or remove it.") from error
    if not (isinstance(stored, dict) and isinstance(stored.get("version"), int)):
        raise damaged(path, "version")
    if stored["version"] > version:
        raise BciError(f"{path} was made by a newer bci-stream. Upgrade to open it.")
    for name, wanted in types.items():
        if not isinstance(stored.get(name), wanted):
            raise damaged(path, name)
    return {name: stored[name] for name in types}


def damaged(path: Path, key: str) -> BciError:
    return BciError(f"{path} has no valid '{key}'. Fix or remove it.")
