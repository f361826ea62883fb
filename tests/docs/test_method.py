import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def is_defined(path):
    """Whether a file of `rmrnn` defines it. An import would also find a released path, through its alias."""
    parts = path.split(".")
    for length in range(1, len(parts) + 1):
        file = (ROOT / "models/rmrnn").joinpath(*parts[:length]).with_suffix(".py")
        if file.exists():
            source = file.read_text()
            return all(re.search(rf"(def|class) {name}\b|^{name}\b", source, re.MULTILINE) for name in parts[length:])
    return False


def test_the_method_names_each_function_by_its_present_path():
    paths = re.findall(r"`([a-z_]+(?:\.\w+)+)`", (ROOT / "docs/method.md").read_text())
    assert len(paths) > 30
    assert [path for path in paths if not is_defined(path)] == []


def test_the_architecture_names_only_paths_that_exist():
    paths = re.findall(r"`([a-z_]+/[\w/.-]*)`", (ROOT / "docs/architecture.md").read_text())
    bases = [ROOT / base for base in ("service/hyeto", "models", "models/rmrnn", "tests", ".")]
    assert len(paths) > 30
    assert [path for path in paths if not any((base / path).exists() for base in bases)] == []
