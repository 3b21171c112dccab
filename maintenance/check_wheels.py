"""Print which systems have a wheel for every dependency, for the table in docs/install.md.

Run `python -m maintenance.check_wheels [PYTHON_VERSION ...]`. It lets `pip download` fetch
the dependencies for each system, about 400 MB each time, and installs nothing. pip judges the
environment markers of indirect dependencies by the machine that it runs on.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
NEWEST_GLIBC = 35  # 2.35, that of Ubuntu 22.04
OLDEST_GLIBC = 17


def linux_tags(machine):
    """pip does not derive the tags of older C libraries from a newer one's."""
    tags = [f"manylinux_2_{minor}_{machine}" for minor in range(NEWEST_GLIBC, OLDEST_GLIBC - 1, -1)]
    return [*tags, f"manylinux2014_{machine}"]


# Each system's `sys_platform`, `platform_machine` and wheel tags.
SYSTEMS = {
    "Linux, x86-64": ("linux", "x86_64", linux_tags("x86_64")),
    "Linux, ARM": ("linux", "aarch64", linux_tags("aarch64")),
    "macOS 15, Apple silicon": ("darwin", "arm64", ["macosx_15_0_arm64"]),
    "macOS 14, Apple silicon": ("darwin", "arm64", ["macosx_14_0_arm64"]),
    "macOS 15, Intel": ("darwin", "x86_64", ["macosx_15_0_x86_64"]),
    "Windows, x86-64": ("win32", "AMD64", ["win_amd64"]),
    "Windows, ARM": ("win32", "ARM64", ["win_arm64"]),
}


def requirements(platform, machine):
    """Return the direct dependencies on such a system, with those of the window."""
    project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
    needed = []
    for line in project["dependencies"] + project["optional-dependencies"]["qt"]:
        marker = Requirement(line).marker
        if marker is None or marker.evaluate(
            {"sys_platform": platform, "platform_machine": machine}
        ):
            needed.append(line.partition(";")[0])
    return needed


def check(system, python_version):
    """Return "yes" with the version of PyAV that was chosen, or pip's last complaint."""
    platform, machine, tags = SYSTEMS[system]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
        command += ["--dest", folder, "--python-version", python_version]
        command += [f"--platform={tag}" for tag in tags]
        done = subprocess.run(
            command + requirements(platform, machine), capture_output=True, text=True
        )
        if done.returncode:
            return f"no: {done.stderr.strip().splitlines()[-1]}"
        return f"yes, with av {next(Path(folder).glob('av-*')).name.split('-')[1]}"


if __name__ == "__main__":
    for python_version in sys.argv[1:] or ["3.14"]:
        for system in SYSTEMS:
            print(f"{system}, Python {python_version}: {check(system, python_version)}", flush=True)
