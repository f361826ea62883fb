"""A program written against the first release keeps working. The lists in `first/` are never edited."""

import hashlib
from pathlib import Path

import pytest

from hyeto.paths import MIGRATIONS
from tests.release import surface
from tests.release.surface import REQUIRED


def released(name):
    return (Path(__file__).parent / "first" / f"{name}.txt").read_text("utf-8").splitlines()


def lost(name, present):
    """The released lines that no longer hold. A choice is not lost where any value is now taken."""
    present = set(present)
    limited = {line.partition(" = ")[0] for line in present if " = " in line}
    gone = [line for line in released(name) if line not in present and not line.endswith(REQUIRED)]
    return [line for line in gone if " = " not in line or line.partition(" = ")[0] in limited]


def newly_required(name, present):
    """What an old caller would now have to give. A new route, command or optional object may require what it likes."""
    old = set(released(name))

    def owner(line):
        subject = line.removesuffix(REQUIRED)
        if " takes " in subject:
            return subject.rpartition(".")[0].rstrip()
        return subject.split(" --")[0].split(" argument ")[0] if name == "commands" else " ".join(subject.split()[:2])

    return sorted(line for line in set(present) - old if line.endswith(REQUIRED) and owner(line) in old)


def test_every_route_parameter_and_field_is_still_there(api):
    present = list(surface.routes(api.get("/openapi.json").json()))
    assert lost("routes", present) == []
    assert newly_required("routes", present) == []
    for path in ("/docs", "/healthz", "/readyz"):
        assert api.get(path).status_code == 200


def test_every_command_and_flag_is_still_there():
    present = list(surface.commands())
    assert lost("commands", present) == []
    assert newly_required("commands", present) == []


def test_every_setting_is_still_there():
    assert lost("settings", surface.settings()) == []


def test_every_metric_and_label_is_still_there(database, api):
    assert lost("metrics", surface.metrics(database, api)) == []


def test_every_field_of_a_webhook_is_still_there(database, receiver, api, key):
    assert lost("webhooks", surface.webhook_bodies(database, api, key("admin"), receiver)) == []


@pytest.mark.parametrize("line", released("rmrnn"), ids=lambda line: line.partition("(")[0])
def test_what_the_docs_named_in_rmrnn_takes_the_same_arguments_at_its_old_path(line):
    path, bracket, listed = line.removesuffix(")").partition("(")
    found = surface.find(path)
    assert callable(found) == bool(bracket)
    if bracket:
        old, new = listed.split(", ") if listed else [], surface.arguments(found)
        by_position = old[: old.index("*")] if "*" in old else old
        assert [name.rstrip("=") for name in new[: len(by_position)]] == [name.rstrip("=") for name in by_position]
        assert [name for name in old if name != "*" and name not in new and f"{name}=" not in new] == []
        assert [name for name in new if name != "*" and not name.endswith("=") and name not in old] == []


def test_the_released_migrations_are_unchanged():
    for name, digest in map(str.split, released("migrations")):
        assert hashlib.sha256((MIGRATIONS / "versions" / name).read_bytes()).hexdigest() == digest, name
