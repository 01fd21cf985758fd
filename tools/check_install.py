"""Whether bci-stream installs from wheels alone on each supported system, as far as pip can tell from here.

    python tools/check_install.py [--extra test]

pip's --platform chooses the wheels, but it still evaluates every dependency's markers by this computer. So each dry run
gets the other system's markers too. It needs the network, and installs nothing.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from common import ROOT, arguments, markdown

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
OPTIONAL = ("hmmlearn", "pyqt5")
PIP_ELSEWHERE = """
import json, sys
from pip._vendor.packaging import markers
here, there = markers.default_environment(), json.loads(sys.argv.pop(1))
markers.default_environment = lambda: {**here, **there}
from pip._internal.cli.main import main
sys.exit(main())
"""


class System(NamedTuple):
    sys_platform: str
    platform_system: str
    platform_machine: str
    os_name: str
    tags: list[str]


def linux(machine: str) -> System:
    """With glibc 2.35, as in Ubuntu 22.04."""
    tags = [f"manylinux_2_{minor}_{machine}" for minor in range(35, 4, -1)]
    return System("linux", "Linux", machine, "posix", [*tags, f"manylinux2014_{machine}"])


SYSTEMS = {
    "Windows, x86-64": System("win32", "Windows", "AMD64", "nt", ["win_amd64"]),
    "macOS 14, Apple silicon": System("darwin", "Darwin", "arm64", "posix", ["macosx_14_0_arm64"]),
    "Linux, x86-64": linux("x86_64"),
    "Linux, ARM": linux("aarch64"),
}


def requirements(extra: str | None) -> list[str]:
    """The project's own references to its extras are replaced by what those hold."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    found = list(project["dependencies"])
    extras = [extra] if extra else []
    while extras:
        for requirement in project["optional-dependencies"][extras.pop()]:
            if requirement.startswith("bci-stream["):
                extras += requirement.removeprefix("bci-stream[").removesuffix("]").split(",")
            else:
                found.append(requirement)
    return found


def dry_run(system: System, python: str, wanted: list[str]) -> str:
    markers = system._asdict() | {"python_version": python, "python_full_version": f"{python}.0"}
    platforms = [f"--platform={tag}" for tag in markers.pop("tags")]
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.json")
        flags = ["--dry-run", "--quiet", "--ignore-installed", "--only-binary=:all:", f"--python-version={python}"]
        places = [f"--target={folder}", f"--report={report}"]
        words = [sys.executable, "-c", PIP_ELSEWHERE, json.dumps(markers), "install", *flags, *places, *platforms]
        done = subprocess.run([*words, *wanted], capture_output=True, text=True, check=False)
        if done.returncode:
            print(done.stderr[-1500:], file=sys.stderr)
            return "FAILS"
        names = {entry["metadata"]["name"].lower() for entry in json.loads(report.read_text("utf-8"))["install"]}
    absent = [name for name in OPTIONAL if name not in names]
    return f"without {' and '.join(absent)}" if absent else "whole"


def main(extra: str | None) -> None:
    wanted = requirements(extra)

    def row(name: str) -> list[object]:
        return [name, *(dry_run(SYSTEMS[name], python, wanted) for python in PYTHONS)]

    with ThreadPoolExecutor() as pool:
        rows = list(pool.map(row, SYSTEMS))
    print(markdown([["", *PYTHONS], *rows]))
    sys.exit(any("FAILS" in own for own in rows))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--extra")
    main(parser.parse_args().extra)
