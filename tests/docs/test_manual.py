"""The docs against the product: what they show must run, and what they link to must exist."""

import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer.main

from benchmarks.service.rig import HYETO, free_port, running, wait_ready, wait_until
from docs import make_reference
from hyeto.cli.main import build_app

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("models/trained/*/*.md")]


def commands(page, program):
    """Each command of a code block that starts with `program`."""
    text = page.read_text().replace("\\\n", " ")
    blocks = [*re.findall(r"```(?:sh|console)\n(.*?)```", text, re.S), *re.findall(r"^    +(.*)", text, re.M)]
    return [line for block in blocks for line in re.findall(rf"^(?:\$ )?({program} .*)", block, re.M)]


@pytest.fixture
def shell(database, tmp_path):
    """Runs a script as a reader would, beside the demo on a port of its own."""
    port = free_port()
    (tmp_path / ".curlrc").write_text("fail-with-body\nnoproxy = *\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "CURL_HOME": str(tmp_path)}

    def run(lines, check=True):
        script = "\n".join(lines).replace("localhost:8000", f"127.0.0.1:{port}")
        script = script.replace("date -u ", f"date -u -d @{time.time():.0f} ")  # It does not know the tests' clock.
        # A reader takes a moment between two commands; a busy test machine may need a longer one.
        script = re.sub(r"sleep \d+; (.*)", r"for _ in $(seq 200); do \1 && break; sleep 0.1; done; \1", script)
        done = subprocess.run(
            ["bash", "-exo", "pipefail", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert not check or done.returncode == 0, done.stdout[-1000:] + done.stderr[-2000:]
        return done.stdout

    with running(*HYETO, "serve", "--demo", "--port", port):
        wait_ready(port)
        asking = ["curl -s localhost:8000/basins/demo/alarm"]
        wait_until(lambda: '"stale":false' in run(asking, check=False), every_s=0.5)
        yield run


def test_every_console_block_and_every_read_runs_as_shown(shell, tmp_path):
    for page in PAGES:
        blocks = re.findall(r"```console\n(.*?)```", page.read_text(), re.S)
        shell([line[2:] for block in blocks for line in block.splitlines() if line.startswith("$ ")])
    reads = [line for page in PAGES for line in commands(page, "curl") if "$" not in line and "yard" not in line]
    assert len(reads) > 5
    shell(reads)
    (tmp_path / "shown.toml").write_text(
        re.findall(r"```toml\n(.*?)```", (ROOT / "docs/basins.md").read_text(), re.S)[0]
    )
    assert "Added upper-feitsui" in shell(["hyeto basin add shown.toml"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_names_only_commands_flags_targets_and_files_that_exist(page):
    for line in commands(page, "hyeto"):
        command, words = typer.main.get_command(build_app()), shlex.split(line, comments=True)[1:]
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags, line
        assert all(set(p.opts) & set(words) for p in command.params if p.required and p.opts[0].startswith("--")), line
    text = page.read_text()
    for target in re.findall(r"(?:`|^ *)make ([a-z-]+)(?:`| [A-Z]+=| *$| +#)", text, re.M):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_reference_is_what_the_code_says(database):
    with database.begin() as connection:
        assert make_reference.PAGE.read_text() == make_reference.page(connection), "run `make reference`"
