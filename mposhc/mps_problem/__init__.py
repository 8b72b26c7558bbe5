"""What all tensor-network solvers share: 𝓗 as a scaled MPO, its states, and a run's record."""
