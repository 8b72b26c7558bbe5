"""The shape of the package: its layers and its exports."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import mposhc as shc

ROOT = Path(__file__).parent.parent
LAYERS = [
    {"errors"},
    {"support"},
    {"kernels"},
    {"networks"},
    {"sites"},
    {"operators"},
    {"foreign"},
    {"symmetries"},
    {"lattices"},
    {"constraints"},
    {"geometry"},
    {"spaces"},
    {"problem"},
    {"mps_problem"},
    {"exact"},
    {"one_pass"},
    {"dmrg"},
    {"solver"},
    {"scans", "physics"},
    {"io", "plot"},
    {"cli"},
    {"__init__", "__main__"},
]
DMRG_LAYERS = [{"settings"}, {"sweeps"}, {"search"}, {"job"}, {"stages"}, {"__init__"}]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(("package", "layers"), [("mposhc", LAYERS), ("mposhc.dmrg", DMRG_LAYERS)])
def test_imports_point_down(package, layers):
    folder = ROOT.joinpath(*package.split("."))
    height = {name: place for place, names in enumerate(layers) for name in names}
    paths = list(folder.rglob("*.py"))
    assert paths
    for path in paths:
        own = path.relative_to(folder).parts[0].removesuffix(".py")
        for module in imported_modules(path):
            layer = module.removeprefix(f"{package}.").split(".")[0]
            if f"{module}.".startswith(f"{package}.") and layer != own:
                assert height.get(layer, len(layers)) < height[own], f"{path} imports {module}"


def test_no_files_import_each_other():
    """Also inside functions, or only for annotations."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "mposhc").rglob("*.py")
    }
    graph = {
        name: {m if m in files else m.rpartition(".")[0] for m in imported_modules(path)}
        for name, path in files.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(files)


def test_tests_mirror_the_package():
    def folders(root):
        return {path.parent.relative_to(root) for path in root.rglob("*.py")}

    assert folders(ROOT / "tests") - {Path("combinations")} <= folders(ROOT / "mposhc")
    assert {f.parts[:1] for f in folders(ROOT / "mposhc")} <= {
        f.parts[:1] for f in folders(ROOT / "tests")
    }


def test_every_constant_is_used():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "mposhc").rglob("*.py"))
    targets = re.findall(r"^([A-Z_][A-Z_, ]+) = ", source, re.MULTILINE)
    uses = Counter(re.findall(r"\w+", source))
    assert targets and [name for t in targets for name in t.split(", ") if uses[name] < 2] == []


def test_the_package_is_marked_as_typed():
    assert (Path(shc.__file__).parent / "py.typed").is_file()


@pytest.mark.parametrize("name", ["oracle.py", "site_oracle.py"])
def test_the_oracle_shares_no_code(name):
    packages = {module.split(".")[0] for module in imported_modules(ROOT / "tests" / name)}
    assert packages <= {"functools", "itertools", "numpy", "scipy"}


def test_export_list():
    assert set(shc.__all__) == {
        *("InputError", "LimitError", "ConvergenceWarning", "IncompleteWarning"),
        *("pauli", "majorana", "fermion", "Operator", "OperatorMPS"),
        *("commutator", "anticommutator", "overlap"),
        *("Space", "Symmetry", "Problem", "solve", "Result", "cross_validate"),
        *("lattices", "Lattice", "wilson_loops", "ground_space"),
        *("zero_mode_hamiltonian", "zero_modes", "load", "scan", "constraints"),
        *("repeated", "operator", "sites", "Circuit", "ladder_operators", "lbit"),
        *("gauge_potential", "memory", "decay_modes", "special_points"),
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
