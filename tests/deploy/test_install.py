import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from typer.testing import CliRunner

from deploy import install
from hyeto.cli.main import build_app

PROJECT = tomllib.loads((install.ROOT / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.mark.parametrize(
    ("platform", "cause"),
    [
        (("Linux", "x86_64", "2.36", (3, 11)), None),
        (("Linux", "aarch64", "2.28", (3, 14)), None),
        (("Darwin", "arm64", "15.1.1", (3, 12)), None),
        (("Darwin", "x86_64", "15.1", (3, 12)), "Apple silicon"),
        (("Darwin", "arm64", "13.6", (3, 12)), "macOS 14"),
        (("Windows", "AMD64", "", (3, 11)), "WSL"),
        (("Linux", "armv7l", "2.36", (3, 11)), "armv7l"),
        (("Linux", "x86_64", "2.17", (3, 11)), "glibc 2.28"),
        (("Linux", "x86_64", "", (3, 11)), "glibc 2.28"),
        (("Linux", "x86_64", "2.36", (3, 9)), "3.11 to 3.14, and this is 3.9"),
    ],
)
def test_a_platform_that_cannot_work_is_told_why(platform, cause):
    sentence = install.obstacle(*platform)
    assert sentence is None if cause is None else cause in sentence


def test_torch_comes_from_pips_own_index_only_if_that_has_a_cpu_build():
    listed = "torch (2.14.1)\nAvailable versions: 2.14.1+cpu, 2.14.1, 2.13.1, {}2.13.0, 2.12.0+cpu"
    assert install.cpu_torch(listed.format("2.13.0+cpu, "), "mirror") == ["torch==2.13.0+cpu"]
    for offered in (listed.format(""), ""):
        assert install.cpu_torch(offered, "mirror") == ["--index-url", "mirror", "torch==2.13.*"]


def test_the_installer_the_image_and_the_package_agree_on_versions():
    for minor in range(8, 20):
        allowed = f"3.{minor}" in SpecifierSet(PROJECT["requires-python"])
        assert (install.obstacle("Linux", "x86_64", "2.36", (3, minor)) is None) == allowed
    [torch] = [each for each in PROJECT["dependencies"] if Requirement(each).name == "torch"]
    assert f"{install.TORCH_SERIES}.0+cpu" in Requirement(torch).specifier
    image = (install.ROOT / "Dockerfile").read_text()
    assert torch in image and install.TORCH_INDEX in image


def test_the_command_prints_its_version():
    done = CliRunner().invoke(build_app(), ["--version"])
    assert (done.exit_code, done.stdout) == (0, f"hyeto {PROJECT['version']}\n")
