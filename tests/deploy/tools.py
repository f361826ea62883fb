"""The deployment files, and the programs that check and run them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def program(name, package, folders=()):
    """A program from one of Debian's packages. Without it the test is skipped, but fails under CI."""
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)) if folders else PATH)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Debian's package {package} is not installed")
    return found


def run(*command, **options):
    options.setdefault("env", {**os.environ, "PATH": PATH})
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
