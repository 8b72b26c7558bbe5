"""Everything that the manual shows runs as shown."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in text])
def test_code_in_the_pages(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", TEXTS[name], re.S))
    examples = doctest.DocTestParser().get_doctest(code, {}, name, name, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[page.name]):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
    assert all(f"docs/{page.name}" in TEXTS["README.md"] for page in PAGES[1:])


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.*")), ids=lambda path: path.name
)
def test_examples(path, tmp_path):
    command = [path] if path.suffix == ".py" else ["-m", "mposhc", "solve", path]
    done = subprocess.run(
        [sys.executable, *command],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout or list(tmp_path.glob("*.png"))
