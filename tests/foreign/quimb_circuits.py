"""Simulates seeded circuits with quimb, and pickles them to the file that is named."""

import pickle
import sys
from pathlib import Path

import numpy as np
import quimb.tensor as qtn
from scipy.stats import unitary_group

# With the number of kinds of gate, of those below, that each can simulate.
QUIMB_CIRCUITS = {
    "Circuit": 7,
    "CircuitDense": 6,
    "CircuitMPS": 7,
    "CircuitPermMPS": 4,
    "CircuitMPSLazy": 7,
}


def add_random_quimb_gate(circuit, rng, kinds):
    which, (a, b, c) = rng.integers(kinds), rng.permutation(circuit.N)[:3].tolist()
    if which == 0:
        circuit.u3(*rng.normal(size=3), a, parametrize=type(circuit) is qtn.Circuit)
    elif which == 1:
        circuit.cx(a, b)
    elif which == 2:
        circuit.cu3(*rng.normal(size=3), a, b)
    elif which == 3:
        circuit.apply_gate_raw(unitary_group.rvs(4, random_state=rng), (a, b))
    elif which == 4:
        circuit.swap(a, b)
    elif which == 5:
        circuit.ccx(a, b, c)
    else:
        circuit.apply_gate("RY", params=[0.4], qubits=[a], controls=[c, b])


def simulated(name, seed):
    """A circuit, and the states before and after it."""
    rng, start = np.random.default_rng(seed), qtn.MPS_rand_state(5, 2, seed=seed, dtype=complex)
    circuit = getattr(qtn, name)(psi0=start)
    for _ in range(10):
        add_random_quimb_gate(circuit, rng, QUIMB_CIRCUITS[name])
    if name == "Circuit":
        circuit.set_params({k: rng.normal(size=3) for k in circuit.get_params()})
    return circuit, np.asarray(start.to_dense()), np.asarray(circuit.to_dense(optimize="greedy"))


if __name__ == "__main__":
    names = [name for name in QUIMB_CIRCUITS if hasattr(qtn, name)]
    swapped = qtn.CircuitPermMPS(4)
    swapped.swap(0, 3)
    runs = [simulated(name, seed) for name in names for seed in range(4)]
    Path(sys.argv[1]).write_bytes(pickle.dumps((runs, swapped)))
