"""The code and the commands in the manual's pages."""

from __future__ import annotations

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}


def code_fails(name: str) -> bool:
    """Run a page's sessions in the present folder, and compare what they print."""
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", TEXTS[name], re.S))
    examples = doctest.DocTestParser().get_doctest(code, {}, name, name, 0)
    outcome = doctest.DocTestRunner().run(examples)
    return bool(outcome.failed or not outcome.attempted)


def commands(name: str) -> list[str]:
    """Those of make and pip are left to .ci/run, which would otherwise call itself."""
    lines = "".join(re.findall(r"```sh\n(.*?)```", TEXTS[name], re.S)).splitlines()
    return [line for line in lines if line and not line.startswith(("make ", "pip "))]


def run_commands(name: str, folder: Path) -> None:
    """With this Python's `mposhc`, beside a copy of the examples."""
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in commands(name):
        done = subprocess.run(
            command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
        )
        if done.returncode or not done.stdout:
            raise RuntimeError(f"{name}: {command} gave {done.returncode}: {done.stderr.decode()}")
        shown = re.search(rf"{re.escape(command)}\n```\n\n```text\n(.*?)```", TEXTS[name], re.S)
        if shown and shown[1] not in done.stdout.decode():
            raise RuntimeError(f"{name}: {command} does not print what is shown.")
