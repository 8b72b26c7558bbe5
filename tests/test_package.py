"""The shape of the package: its layers and its exports."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import mposhc as shc

ROOT = Path(__file__).parent.parent
LAYERS = [
    {"errors", "clock", "gf2"},
    {"networks"},
    {"operators"},
    {"problem"},
    {"exact", "dmrg"},
    {"solver"},
    {"physics"},
    {"io", "plot"},
    {"cli"},
    {"__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    paths = list((ROOT / "mposhc").rglob("*.py"))
    assert paths
    for path in paths:
        own = path.relative_to(ROOT / "mposhc").parts[0].removesuffix(".py")
        for module in imported_modules(path):
            package, layer, *_ = f"{module}.__init__".split(".")
            if package == "mposhc" and layer != own:
                assert HEIGHT.get(layer, len(LAYERS)) < HEIGHT[own], f"{path} imports {module}"


def test_the_oracle_shares_no_code():
    packages = {module.split(".")[0] for module in imported_modules(ROOT / "tests" / "oracle.py")}
    assert packages <= {"functools", "itertools", "numpy", "scipy"}


def test_export_list():
    assert set(shc.__all__) == {
        *("InputError", "LimitError", "ConvergenceWarning", "IncompleteWarning"),
        *("pauli", "majorana", "fermion", "Operator", "OperatorMPS"),
        *("commutator", "anticommutator", "overlap"),
        *("Space", "Symmetry", "Problem", "solve", "Result", "cross_validate"),
        *("lattices", "Lattice", "wilson_loops", "ground_space"),
        *("zero_mode_hamiltonian", "zero_modes", "load", "scan", "constraints"),
    }


@pytest.mark.parametrize("name", [name for name in shc.__all__ if name not in vars(shc.errors)])
def test_public_names_have_examples(name):
    public = getattr(shc, name)
    assert ">>>" in public.__doc__
    for member in vars(public) if inspect.isclass(public) else ():
        value = getattr(public, member)
        if not member.startswith("_") and (callable(value) or isinstance(value, property)):
            assert ">>>" in (value.__doc__ or ""), f"{name}.{member}"


def test_import_leaves_heavy_packages_alone():
    heavy = {"quimb", "h5py", "tqdm", "matplotlib", "numba", "scipy.optimize", "scipy.stats"}
    code = f"import sys, mposhc; print(sorted({heavy} & set(sys.modules)))"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout.strip() == "[]", run.stderr
