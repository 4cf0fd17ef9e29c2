import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import kolmogorov_matrix, masks

import asap_engine as asap
from asap_engine.structure.budget import share_budget

KOLMOGOROV = asap.Kolmogorov()


def variance_given(matrix, node, parents):
    nodes = [*parents, node]
    return 1 / np.linalg.inv(matrix[np.ix_(nodes, nodes)])[-1, -1]


@settings(max_examples=40)
@given(
    masks(most=9), st.integers(1, 7), st.booleans(), st.sampled_from(["table", "matrix", "frames"])
)
def test_each_pick_is_the_best_by_brute_force(mask, m, shared, kind):
    grid = asap.Grid(mask)
    frames = asap.exact_frames(grid, KOLMOGOROV, 60)
    matrix = np.atleast_2d(np.cov(frames.T)) if kind == "frames" else kolmogorov_matrix(grid)
    covariance = {
        "table": KOLMOGOROV,
        "matrix": asap.DenseCovariance(matrix),
        "frames": asap.Empirical(frames),
    }[kind]
    order = asap.random_order(grid, 2)
    structure = asap.conditional_structure(grid, order, m, covariance, shared_budget=shared)
    nearest = asap.nearest_structure(grid, order, 4 * m + 1)
    assert structure.mean_nonzeros <= m
    for node in range(grid.n):
        candidates, picks = set(nearest.parents(node)), structure.picks(node).tolist()
        assert (
            set(structure.candidates(node))
            == candidates
            >= set(picks)
            == set(structure.parents(node))
        )
        assert len(picks) <= 2 * m if shared else len(picks) == min(m - 1, len(candidates))
        for k, pick in enumerate(picks):
            left = {
                c: variance_given(matrix, node, [*picks[:k], c])
                for c in candidates - set(picks[:k])
            }
            assert left[pick] == pytest.approx(min(left.values()), rel=1e-7)


def test_after_exchanges_no_single_trade_helps():
    grid = asap.pupil("annulus", 13)
    matrix, order = kolmogorov_matrix(grid), asap.random_order(grid)
    structure = asap.conditional_structure(grid, order, 7, KOLMOGOROV, exchange=True)
    for node in range(grid.n):
        picks = structure.picks(node).tolist()
        least = variance_given(matrix, node, picks) * (1 - 2e-6)
        for other in set(structure.candidates(node)) - set(picks):
            for k in range(1, len(picks)):  # the first pick stays
                assert variance_given(matrix, node, [*picks[:k], other, *picks[k + 1 :]]) >= least


@pytest.mark.parametrize("m", [5, 10])
@pytest.mark.parametrize("name", ["square", "disc", "annulus", "hst"])
def test_each_refinement_lowers_the_divergence_and_the_budget_is_spent(name, m):
    grid = asap.pupil(name, 33)
    nearest = asap.automatic_structure(grid, m)
    options = [{}, {"shared_budget": True}, {"shared_budget": True, "exchange": True}]
    structures = [
        asap.conditional_structure(grid, nearest.permutation, m, KOLMOGOROV, **o) for o in options
    ]
    divergences = [
        asap.kl_divergence(asap.learn(s, KOLMOGOROV), KOLMOGOROV).value
        for s in [nearest, *structures]
    ]
    assert divergences[0] > divergences[1] > divergences[2] >= divergences[3]
    assert [each.mean_nonzeros for each in structures[1:]] == [m, m]


def test_equal_gains_spend_the_budget_on_the_earliest():
    gains = np.tile([2.0, 2.1, 4.0, 4.1], (10, 1))  # the third parent makes the second worthwhile
    assert share_budget([gains], 15).tolist() == [3, 3, 2, 1, 1, 1, 1, 1, 1, 1]
    assert share_budget([gains], 99).tolist() == [4] * 10


def test_a_huge_variance_does_not_blur_the_selection():
    grid = asap.pupil("disc", 20)
    errors = []
    for covariance in (asap.VonKarman(1, 1e6), asap.VonKarman(1, 1e11)):
        structure = asap.conditional_structure(grid, asap.maximin_order(grid), 8, covariance)
        errors.append(asap.whitening_rmse(asap.learn(structure, covariance), covariance).value)
    assert errors[1] == pytest.approx(errors[0], rel=0.05)


def test_bad_frames_end_in_their_own_message():
    grid = asap.pupil("square", 6)
    frames = asap.exact_frames(grid, KOLMOGOROV, 50)
    dead = frames * (np.arange(36) != 14)
    for bad, message in [
        (frames[:4], "Too few frames"),
        (dead, "dead pixel"),
        (frames[:, [0, *range(35)]], "duplicated"),
    ]:
        data = asap.Empirical(bad)
        structure = asap.conditional_structure(
            grid, asap.maximin_order(grid), 6, data, shared_budget=True, exchange=True
        )
        with pytest.raises(asap.CovarianceError, match=message):
            asap.learn(structure, data)


@pytest.mark.parametrize("rmse", [100, 0.9, 0.3, 0.05])
def test_nothing_cheaper_than_the_cheapest_reaches_the_error(rmse):
    grid = asap.pupil("annulus", 17)
    found = asap.cheapest_factor(grid, KOLMOGOROV, rmse)
    assert asap.whitening_rmse(found.factor, KOLMOGOROV).value == found.error.value <= rmse
    for m in range(1, found.m):
        automatic = asap.automatic_structure(grid, m)
        orders = [
            automatic.permutation,
            asap.frim_order(grid),
            asap.maximin_order(grid),
            asap.lexicographic_order(grid),
        ]
        others = [
            asap.conditional_structure(grid, o, m, KOLMOGOROV, shared_budget=True, exchange=True)
            for o in orders
        ]
        for structure in [automatic, *others]:
            assert asap.whitening_rmse(asap.learn(structure, KOLMOGOROV), KOLMOGOROV).value > rmse


def test_at_m_4_greedy_picks_lose_to_the_nearest_and_exchanges_win():
    nearest = asap.automatic_structure(grid := asap.pupil("disc", 33), 4)
    greedy, exchanged = (
        asap.conditional_structure(grid, nearest.permutation, 4, KOLMOGOROV, exchange=e)
        for e in (False, True)
    )
    values = [
        asap.kl_divergence(asap.learn(s, KOLMOGOROV), KOLMOGOROV).value
        for s in (exchanged, nearest, greedy)
    ]
    assert values == sorted(values)
