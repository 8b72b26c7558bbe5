"""One measurement, in a process of its own: `cases.py NAME JSON-ARGUMENTS` prints JSON."""

from __future__ import annotations

import json
import resource
import sys
import time
import timeit
import tracemalloc
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from long_chains import LONG_CHAINS, exact_energies
from models import LADDER, MODELS, slowest
from null_spaces import ROWS
from peers import PEERS
from studies import STUDIES
from wider_rows import TABLES

import mposhc as shc
from mposhc.dmrg.sweeps.sides import Sides
from mposhc.dmrg.sweeps.z2_charges import conserved_charges
from mposhc.networks.mpo import PreparedMPO
from mposhc.problem.mpo import hamiltonian_mpo, summands_of
from mposhc.solver.mps_path.solve import solve_dmrg


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def ours(name: str, referee: bool = True, warm: bool = False, **options: Any) -> dict[str, Any]:
    """From the terms of H to the result. If `warm`, a small run has loaded the kernels before."""
    model = MODELS[name]
    if warm:
        small = replace(model, m=9).problem()
        shc.solve(small, method="sweeps", count=1, progress=False, max_bond=32)
    start = time.perf_counter()
    result = shc.solve(model.problem(), method="dmrg", count=1, progress=False, **options)
    seconds, megabytes = time.perf_counter() - start, _peak_megabytes()
    tensors = list(result.operators[0].tensors)
    window = tensors[model.before : -1]
    if model.before:
        window[0] = np.tensordot(tensors[0][:, 0], window[0], axes=1)
    window[-1] = np.tensordot(window[-1], tensors[-1][:, 0], axes=1)
    return {
        "seconds": seconds,
        "energy": model.energy(window) if referee else result.energies[0],
        "trace": [(sweep.seconds, sweep.energies[0]) for sweep in result.history if sweep.energies],
        "sweeps": [(sweep.stage, sweep.bond, sweep.seconds) for sweep in result.history],
        "extrapolated": result.extrapolated,
        "converged": result.converged,
        "megabytes": megabytes,
    }


def peer(
    peer: str, name: str, settings: dict[str, Any], target: float, cap: float, threads: int
) -> dict[str, Any]:
    """A peer, handed the finished MPO, after a tiny run has paid for imports and compilation."""
    model, symmetry, bond = MODELS[name], settings["symmetry"], 8.0
    PEERS[peer](replace(model, m=4).peer_problem(symmetry), settings, threads).step(8)
    problem, trace, start = model.peer_problem(symmetry), [], time.perf_counter()
    solver = PEERS[peer](problem, settings, threads)
    while not trace or (trace[-1][1] > target and trace[-1][0] < cap):
        energy = solver.step(min(round(bond), 256))
        trace.append((time.perf_counter() - start, energy))
        bond *= settings["growth"] if len(trace) >= settings["first_steps"] else 1
    return {"seconds": trace[-1][0], "trace": trace, "state": solver.state, "symmetry": symmetry}


def refereed_peer(name: str, referee: bool = True, **arguments: Any) -> dict[str, Any]:
    """The same with the energy of its state, if it claims to have reached the target."""
    run = peer(name=name, **arguments)
    state, energy = run.pop("state"), run["trace"][-1][1]
    if energy <= arguments["target"] and referee:
        ladder = run["symmetry"] == "U1"
        energy = MODELS[name].energy([LADDER.T @ t if ladder else t for t in state()])
    return run | {"energy": energy}


def hard_row(part: str, row: int) -> dict[str, Any]:
    """From the constraints to the result. A state whose parents are sought is there before."""
    _, prepare, build, options, _ = TABLES[part][row]
    given, start = prepare(), time.perf_counter()
    problem = build(*given)
    result = shc.solve(problem, progress=False, **options)
    measured = {"seconds": time.perf_counter() - start, "megabytes": _peak_megabytes()}
    facts = {"nullity": result.nullity, "complete": result.complete, "gap": result.gap}
    return measured | facts | {"energies": result.energies.tolist(), "converged": result.converged}


def long_chain(row: int) -> dict[str, Any]:
    _, build, options, bar = LONG_CHAINS[row]
    problem, start = build(), time.perf_counter()
    result = shc.solve(problem, method="dmrg", progress=False, **options)
    measured = {"seconds": time.perf_counter() - start, "megabytes": _peak_megabytes()}
    if isinstance(bar, int):
        bar = exact_energies(problem, bar, options["count"])[: len(result.energies)]
    below = None if bar is None else int(np.sum(result.energies < bar + 1e-20 * (bar < 1e-20)))
    facts = {"energies": result.energies.tolist(), "finished": result.finished, "below": below}
    return measured | facts


def study(part: str, row: int) -> dict[str, Any]:
    call = STUDIES[part][row][1]()
    start = time.perf_counter()
    found = call()
    return {"found": found, "seconds": time.perf_counter() - start, "megabytes": _peak_megabytes()}


def null_space(row: int) -> dict[str, Any]:
    """One row of the table of null spaces, from the terms of the constraints to the result."""
    _, build, options, _ = ROWS[row]
    start = time.perf_counter()
    problem = build()
    result = shc.solve(problem, progress=False, **options)
    measured = {"seconds": time.perf_counter() - start, "megabytes": _peak_megabytes()}
    if result.method == "dmrg" and problem.space.dimension < 10_000:
        measured["angle"] = shc.cross_validate(problem, count=options.get("count")).max_angle
    flags = {"complete": result.complete, "converged": result.converged}
    return measured | flags | {"nullity": result.nullity, "method": result.method}


def matrix_vector(bond: int) -> dict[str, float]:
    """GFLOP/s of a large matrix product and of the dense local one, and what blocks gain."""
    rng, model = np.random.default_rng(0), slowest(20)
    terms = summands_of(model.problem().space, model.problem().constraints)
    mpo = hamiltonian_mpo(terms, [term.strength for term in terms], model.n)
    sides, site = Sides(PreparedMPO(mpo), conserved_charges(mpo, rng), {}), model.n // 2
    (w, d, _, v), halves = mpo[site].shape, np.arange(bond) * 2 // bond
    left, right = rng.normal(size=(bond, w, bond)), rng.normal(size=(bond, v, bond))

    def seconds(call: Any) -> float:
        return min(timeit.repeat(call, number=5, repeat=20)) / 5

    def product(split: int | None) -> float:
        operator = sides.at(site, left, halves, halves, split).hamiltonian(right)
        vector = operator.pack(rng.normal(size=bond * d * bond))
        return seconds(lambda: operator.apply(vector))

    square, dense = rng.normal(size=(1024, 1024)), product(None)
    operations = 2 * (w + v) * d * bond**3 + 2 * np.count_nonzero(mpo[site]) * bond**2
    return {
        "dgemm": 2e-9 * 1024**3 / seconds(lambda: square @ square),
        "dense": 1e-9 * operations / dense,
        "gain": dense / product(1),
    }


class _Enough(Exception):
    """The sweeps that are to be measured are done."""


def sweep_cost(m: int, bond: int) -> dict[str, float]:
    """The seconds of a sweep at a fixed bond, and the peak of allocated memory up to there."""

    def run() -> list[float]:
        times = []

        def on_sweep(sweep: Any) -> None:
            if sweep.stage == "sweep" and sweep.bond == bond:
                times.append(sweep.seconds)
            if len(times) == 4:
                raise _Enough

        options = {"tol": 1e-6, "target": 0.0, "max_seconds": None, "seed": 0, "initial": ()}
        with suppress(_Enough):
            solve_dmrg(slowest(m).problem(), count=1, max_bond=bond, on_sweep=on_sweep, **options)
        return times

    seconds = float(np.median(np.diff(run())))
    tracemalloc.start()
    run()
    return {"seconds": seconds, "megabytes": tracemalloc.get_traced_memory()[1] / 2**20}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = ours, refereed_peer, hard_row, long_chain, null_space, matrix_vector, sweep_cost, study
    (case,) = (case for case in cases if case.__name__ == sys.argv[1])
    print(json.dumps(case(**json.loads(sys.argv[2]))))
