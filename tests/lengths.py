"""Cases that `make test-long` adds to those of `make test`, which has to stay quick."""

import pytest

# Single cases that take several seconds. A test that is long as a whole has the mark itself.
LONG_CASES = {
    "test_examples[lbits_and_disorder.py]",
    "test_examples[wilson_cubic.py]",
    "test_tenpy_one_site_and_a_long_chain",
    "test_a_slice_of_the_cross_validation[0-7]",
    "test_counts_and_gaps[tilted-exact-7]",
    "test_counts_and_gaps[PXP-exact-7]",
    "test_sweeps_reach_the_closed_form_past_any_list",
    "test_the_ladder",
    "test_a_local_worker_dies[2]",
    "test_examples[wilson_triangular.py]",
    "test_no_null_operator_of_the_wrong_parity_is_counted[1]",
    # `make wheel` runs these commands too.
    "test_commands_in_the_pages[command-line.md]",
    "test_commands_in_the_pages[scans.md]",
    "test_commands_in_the_pages[infinite-chains.md]",
    "test_commands_in_the_pages[two-dimensions.md]",
    "test_both_paths_give_the_oracles_energies[twisted-pauli-dmrg]",
    "test_more_work_and_wider_spaces_never_end_higher[2]",
    "test_a_dear_proof_is_made_only_where_operators_are_nearly_null[0.0-False]",
    "test_a_folded_chain_keeps_the_constraint[twisted-majorana]",
    "test_a_folded_chain_keeps_the_constraint[twisted-pauli]",
    "test_a_killed_process_resumes[15]",
    "test_a_killed_process_resumes[9]",
    "test_a_lost_cluster_is_named_and_what_is_done_is_kept[1-All workers]",
    "test_a_slice_of_the_cross_validation[7-7]",
    "test_both_paths_give_the_oracles_energies[twisted-majorana-dmrg]",
    "test_charges_of_long_span[problem1-5]",
    "test_commutants[dipole-exact]",
    "test_commutants[t-Jz-exact]",
    "test_energies_are_bounds_at_any_bond[1]",
    "test_energies_are_bounds_at_any_bond[3]",
    "test_eta_pairing[6-False-1-0.319985408-dmrg]",
    "test_known_charges_leave_the_null_space[others0-3-dmrg]",
    "test_known_charges_leave_the_null_space[others0-3-exact]",
    "test_kramers_wannier_duality[3-8]",
    "test_more_work_and_wider_spaces_never_end_higher[3]",
    "test_norms_do_not_overflow[dmrg]",
    "test_relations[2-a_doubled_cell]",
    "test_slices_of_a_quarter_end_within_eight[pruning-OutOfTime]",
    "test_slices_of_a_quarter_end_within_eight[two searches-OutOfTime]",
    "test_slowest_operator[8-dmrg]",
    "test_slowest_operator[8-exact]",
    "test_spin_one_chains[0]",
    "test_the_heisenberg_ring_has_a_charge_of_every_span[1000-6]",
    "test_the_slowest_density_of_the_tilted_ising_chain[0.1-6-0.00147049467-dmrg]",
}


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def seeds(quick, total):
    return [*range(quick), *map(long, range(quick, total))]
