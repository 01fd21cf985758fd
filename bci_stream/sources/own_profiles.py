"""The user's own device profiles: one TOML file each, in the configuration folder."""

import re
import tomllib
import zlib
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from bci_stream.core.errors import BciError, first_line, require
from bci_stream.core.files import write_atomically
from bci_stream.core.home import config_folder
from bci_stream.sources.description import Description
from bci_stream.sources.profiles import Correction, Profile, builtin_profiles, parse_profile

FORMAT_VERSION = 2


def profiles_folder() -> Path:
    return config_folder() / "devices"


def own_profiles() -> list[Profile]:
    """The newest first."""
    paths = sorted(profiles_folder().glob("*.toml"), key=lambda path: path.stat().st_mtime_ns, reverse=True)
    return [_load(path) for path in paths]


def corrections_of(description: Description) -> list[Correction]:
    """A unit that the source declares is left to the source."""
    return [
        Correction(channel.label, channel.name, channel.role, "" if channel.unit_from == "source" else channel.unit)
        for channel in description.channels
    ]


def profile_name(description: Description) -> str:
    """That of the user's profile in use, or else the source's own."""
    builtin = [profile.name for profile in builtin_profiles()]
    if description.device and description.device not in builtin:
        return description.device
    return f"my {description.name}" if description.name.lower() in (*builtin, "none") else description.name


def save_profile(name: str, source: Description, columns: Sequence[Correction] | None = None) -> Path:
    """From now on this description applies to the stream or file of its name, and wherever `--device` says."""
    if not name.strip() or name.lower() in ("none", *(profile.name for profile in builtin_profiles())):
        raise BciError(f"A profile cannot be called '{name}'. Choose a name that no built-in device has.")
    entry: dict[str, object] = {"source": source.name}
    if source.declared_rate:
        entry |= {"rate": source.rate, "declared_rate": source.declared_rate}
    entry["columns"] = [column._asdict() for column in columns or corrections_of(source)]
    path = _path_for(name)
    try:
        parse_profile(name, entry)
        content = tomli_w.dumps({"version": FORMAT_VERSION, "name": name, **entry}).encode("utf-8")
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise BciError(f"Cannot save the profile {name}: {first_line(error)}. Correct that, and try again.") from error
    write_atomically(path, content)
    return path


def forget_profile(name: str) -> None:
    _path_for(name).unlink(missing_ok=True)


def _path_for(name: str) -> Path:
    """Any name gives a file name of its own that every system allows."""
    checksum = zlib.crc32(name.lower().encode("utf-8", "replace"))
    return profiles_folder() / f"{re.sub(r'[^a-z0-9]+', '-', name.lower())[:40]}-{checksum:08x}.toml"


def _load(path: Path) -> Profile:
    try:
        entry = tomllib.loads(path.read_text("utf-8-sig"))
        version = entry.pop("version", FORMAT_VERSION)
        require(isinstance(version, int) and version <= FORMAT_VERSION, "it is from a newer bci-stream")
        return parse_profile(str(entry.pop("name", path.stem)), entry)
    except (OSError, ValueError) as error:
        raise BciError(f"Cannot use the device profile {path}: {first_line(error)}. Correct or remove it.") from error
