"""Loading and configuring liblsl, and making outlets."""

import ctypes
import functools
import os
import platform
import re
import zlib
from pathlib import Path
from typing import Any

from bci_stream.core.errors import BciError, first_line
from bci_stream.recordings.xdf.stream_header import StreamHeader

_QUIET = "[log]\nlevel = -3\n"
_LOCAL = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
"""
_local = False


def keep_local() -> None:
    """Keep discovery on this computer. liblsl reads its settings once, so this must come before any LSL call."""
    global _local
    if not _local and library.cache_info().currsize:
        raise BciError("LSL is already in use, so it can no longer be kept local. Start again with --local.")
    _local = True


def local_settings(session_line: str) -> str:
    return f"{_LOCAL}{session_line}\n{_QUIET}"


def is_local() -> bool:
    return _local


def _user_settings() -> str | None:
    places = (os.environ.get("LSLAPICFG", ""), "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    found = next((path for place in places if (path := Path(place).expanduser()).is_file()), None)
    return found.read_text("utf-8", "replace") if found else None


def _session_line() -> str:
    found = re.search(r"^\s*(SessionID\s*=.*)$", _user_settings() or "", re.MULTILINE)
    return found[1] if found else ""


def _remedy_for(error: Exception) -> str:
    """pylsl names the Visual C++ runtime on a later line, when Windows has found liblsl but cannot load it."""
    if "Visual C++" in str(error):
        return "Install the latest Microsoft Visual C++ Redistributable, which it needs."
    return "Install it, or set PYLSL_LIB to its file."


@functools.cache
def library() -> Any:
    """pylsl, configured. The user's own settings hold, except that staying local keeps only their session ID."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise BciError(f"Cannot load liblsl ({first_line(error)}). {_remedy_for(error)}") from error
    if _local:
        try:
            pylsl.set_config_content(local_settings(_session_line()))
        except NotImplementedError as error:
            raise BciError("This liblsl is too old to be kept local. Install liblsl 1.17.7 or later.") from error
    elif hasattr(pylsl.lib.lib, "lsl_set_config_content") and (quiet := quietened(_user_settings() or "")):
        pylsl.set_config_content(quiet)
    return pylsl


def quietened(settings: str) -> str | None:
    """The same settings without liblsl's log, which calls every closed connection an error.

    None if they ask for a log file or for more than errors: whoever wants those gets all.
    """
    level = re.search(r"^\s*level\s*=\s*(.*?)\s*$", settings, re.MULTILINE)
    if re.search(r"^\s*file\s*=\s*\S", settings, re.MULTILINE) or (level and level[1] != "-2"):
        return None
    without_level = settings.replace(level[0], "") if level else settings
    return f"{without_level}\n{_QUIET}"


def now() -> float:
    return float(library().local_clock())


def failures() -> tuple[type[Exception], ...]:
    """What pylsl raises when a stream does not answer or has gone."""
    return library().util.TimeoutError, library().util.LostError


def own_source_id() -> str:
    """Consumers reconnect by source ID, in any session. Ours survives a restart, but matches no other computer's."""
    home = zlib.crc32(f"{platform.node()} {_session_line()}".encode("utf-8", "replace"))
    return f"bci-stream-{home:08x}"


def destroy(handle: Any) -> None:
    """End an outlet, inlet or resolver now, whoever still refers to it. It must not be used again.

    pylsl has no method for this but the finalizer, which then finds a null pointer and does nothing.
    """
    if handle is not None:
        handle.__del__()
        handle.obj = ctypes.c_void_p()


def open_outlet(header: StreamHeader, buffered_s: int = 360) -> Any:
    lsl = library()
    source_id = header.source_id or own_source_id()
    info = lsl.StreamInfo(header.name, header.type, len(header.labels), header.rate, header.format, source_id)

    def copy(element: Any, parent: Any) -> None:
        for child in element:
            if len(child):
                copy(child, parent.append_child(child.tag))
            elif child.text:
                parent.append_child_value(child.tag, child.text)

    copy(header.description(), info.desc())
    try:
        return lsl.StreamOutlet(info, max_buffered=buffered_s)
    except RuntimeError as error:
        raise BciError(f"Cannot publish {header.name} over LSL. Check that a network interface is up.") from error
