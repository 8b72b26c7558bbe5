"""Everything that the manual shows runs as shown."""

import os
import re
import subprocess
import sys

import pytest
from manual import PAGES, ROOT, TEXTS, code_fails, commands, run_commands

import mposhc as shc


@pytest.mark.filterwarnings("ignore::mposhc.ConvergenceWarning")
@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in text])
def test_code_in_the_pages(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not code_fails(name)


@pytest.mark.parametrize("name", [name for name in TEXTS if commands(name)])
def test_commands_in_the_pages(name, tmp_path):
    run_commands(name, tmp_path)


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[page.name]):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
    assert all(f"docs/{p.name}" in TEXTS["README.md"] for p in PAGES[1:] if p.stem != "index")


def test_the_reference_has_every_public_name():
    elsewhere = {
        *shc.lattices.__all__,
        *shc.physics.zero_mode.__all__,
        *shc.physics.spin_liquid.__all__,
    }
    reference = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    for name in {*shc.__all__, *shc.constraints.__all__} - elsewhere:
        assert re.search(rf"(:: |\.){name}\b", reference), name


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
