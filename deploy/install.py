"""Installs this checkout into a virtual environment, with the CPU build of torch. The Makefile runs it.

    python3 deploy/install.py VENV [EXTRAS]

It uses only the standard library and old syntax, so that a Python which is too old can still say so.
"""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The versions for which the compiled libraries come as wheels. pyproject.toml has the same bounds.
OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
OLDEST_GLIBC, OLDEST_MACOS = (2, 28), (14,)
TORCH_SERIES = "2.13"
TORCH_INDEX = "https://download.pytorch.org/whl/cpu"


def obstacle(system, machine, release, python):
    """Why Hyeto cannot run here, in one sentence, or None. `release` is the version of glibc or of macOS."""
    version = tuple(int(part) for part in re.findall(r"\d+", release))
    if system == "Darwin":
        if machine != "arm64" or version < OLDEST_MACOS:
            return "On a Mac, Hyeto needs Apple silicon and macOS 14 or later: use Docker on this one."
    elif system != "Linux":
        return f"Hyeto does not run on {system}: use Docker or, on Windows, WSL."
    elif machine not in ("x86_64", "aarch64"):
        return f"Hyeto needs a 64-bit x86 or ARM processor, and this system is {machine}."
    elif version < OLDEST_GLIBC:
        return "Hyeto needs a Linux with glibc 2.28 or later, such as Debian 10 or RHEL 8: use Docker on this one."
    if not OLDEST_PYTHON <= python <= NEWEST_PYTHON:
        oldest, newest, found = (".".join(map(str, each)) for each in (OLDEST_PYTHON, NEWEST_PYTHON, python))
        return f"Hyeto needs Python {oldest} to {newest}, and this is {found}: name another with `make PYTHON=PATH`."
    return None


def cpu_torch(offered, index):
    """pip's arguments for torch without CUDA. `offered` is what `pip index versions torch` printed, newest first."""
    found = re.search(rf"\b{re.escape(TORCH_SERIES)}\.\d+\+cpu\b", offered)
    return [f"torch=={found.group()}"] if found else ["--index-url", index, f"torch=={TORCH_SERIES}.*"]


def main(venv, extras=""):
    """Each step can be run again, so an install that was cut short goes on where it stopped."""
    system = platform.system()
    release = platform.mac_ver()[0] if system == "Darwin" else platform.libc_ver()[1]
    problem = obstacle(system, platform.machine(), release, sys.version_info[:2])
    if problem:
        sys.exit(problem)
    python = Path(venv, "bin", "python")
    pip = [python, "-m", "pip", "--disable-pip-version-check"]

    print(f"Installing Hyeto into {venv}. The first time takes a few minutes.", flush=True)
    if not Path(venv, "bin", "pip").exists():
        _run(
            [sys.executable, "-m", "venv", venv], "Python cannot make an environment: on Debian, install python3-venv."
        )
    # On Linux, PyPI's torch brings about 3 GB of CUDA, which Hyeto never uses. On a Mac it brings none.
    if system == "Linux" and f"\nVersion: {TORCH_SERIES}." not in _output([*pip, "show", "torch"]):
        print("\nFirst the CPU build of torch.", flush=True)
        index = os.environ.get("TORCH_INDEX") or TORCH_INDEX
        _run(
            [*pip, "install", "--no-deps", *cpu_torch(_output([*pip, "index", "versions", "torch"]), index)],
            f"The CPU build of torch could not be installed: if {index} is out of reach, set TORCH_INDEX to a mirror.",
        )
    print("\nNow Hyeto and its other libraries.", flush=True)
    _run(
        [*pip, "install", "--prefer-binary", "--editable", f"{ROOT}[{extras}]" if extras else ROOT],
        "Hyeto could not be installed: pip gives the cause above.",
    )
    _run([python, "-m", "compileall", "-q", ROOT / "service", ROOT / "models"], "Hyeto's source could not be compiled.")


def _output(command):
    return subprocess.run(command, capture_output=True, text=True).stdout


def _run(command, failure):
    if subprocess.call(command):
        sys.exit(failure)


if __name__ == "__main__":
    main(*sys.argv[1:])
