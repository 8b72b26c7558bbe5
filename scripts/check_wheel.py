"""Install a wheel in a clean environment outside the checkout, and follow the manual there."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import manual


def follow_the_manual(every_page: bool) -> None:
    import mposhc

    assert Path(mposhc.__file__).is_relative_to(sys.prefix), mposhc.__file__
    for name, text in manual.TEXTS.items():
        manual.run_commands(name, Path.cwd())
        if ">>>" in text and (every_page or name == "README.md") and manual.code_fails(name):
            sys.exit(f"{name} does not run as shown.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extras", help="install these too, and run the code of every page")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        return follow_the_manual(bool(arguments.extras))
    with tempfile.TemporaryDirectory() as folder:
        python, pip = Path(folder, "env/bin/python"), [sys.executable, "-m", "pip", "--quiet"]
        venv.create(Path(folder, "env"), symlinks=True)
        subprocess.run([*pip, "wheel", "--no-deps", "-w", folder, manual.ROOT], check=True)
        (wheel,) = Path(folder).glob("*.whl")
        wanted = f"{wheel}[{arguments.extras}]" if arguments.extras else wheel
        subprocess.run([*pip, "--python", python, "install", "--no-compile", wanted], check=True)
        command = [python, Path(__file__).resolve(), "--inside", *sys.argv[1:]]
        subprocess.run(command, cwd=folder, env=os.environ | {"MPLBACKEND": "Agg"}, check=True)
    print("The wheel works.")


if __name__ == "__main__":
    main()
