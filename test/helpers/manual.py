"""The manual's pages, and their code blocks as things to run."""

import re
import shlex
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from once import once

from nys_koop_lqr_ros.cli.main import main

ROOT = Path(__file__).resolve().parents[2]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", text(page), re.S | re.M)
    return [block for its_language, block in found if its_language == language]


def commands(page, program):
    """Return the arguments of each shell command that starts the program."""
    script = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = [line for line in script.splitlines() if line.startswith(f"{program} ")]
    return [shlex.split(line, comments=True)[len(program.split()) :] for line in lines]


def run(*each):
    """Run commands of nys-koop in the working folder, and return the last one's output."""
    for arguments in each:
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
    return result.output


@once
def own_plant():
    """Follow own-plant.md until it has a model. Return that file's bytes, and the summary."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Path("task.yaml").write_text(blocks("docs/own-plant.md", "yaml")[0], encoding="utf-8")
        summary = run(*commands("docs/own-plant.md", "nys-koop"))
        return Path("model.npz").read_bytes(), summary
