import numpy as np
import pytest
from oracles import separations, small_factor, whitening_matrix

import asap_engine as asap


@pytest.mark.parametrize("k", [1, 3, 20, 300])
def test_the_potential_is_the_sum_that_picks_the_next_node(k):
    grid = asap.pupil("annulus", 24)
    structure = asap.automatic_structure(grid, 6)
    order = structure.permutation
    potential = asap.potential_at_stage(structure, k, 6)
    nearest = np.sort(separations(grid)[np.ix_(order[k:], order[:k])])[:, :5]
    np.testing.assert_allclose(potential[order[k:]], (1 / nearest).sum(axis=1))
    assert np.isnan(potential[order[:k]]).all()
    assert np.nanargmin(potential) == order[k]


@pytest.mark.parametrize("by_node", [False, True])
def test_counts_equal_the_dense_pattern(by_node):
    factor = small_factor()
    pattern = (whitening_matrix(factor) if by_node else factor.R.toarray()) != 0
    expected = pattern[20:50, 10:40].reshape(10, 3, 10, 3).sum(axis=(1, 3))
    assert np.array_equal(
        asap.count_nonzeros(factor.structure, 20, 10, 3, 10, by_node=by_node), expected
    )


def test_before_the_first_node_there_is_no_potential():
    assert not asap.potential_at_stage(small_factor().structure, 0, 6).any()
