import hcipy
import numpy as np
import pytest
from oracles import kolmogorov_matrix

import asap_engine as asap
from asap_engine import internal

pytestmark = pytest.mark.filterwarnings("error::asap_engine.AsapWarning")

KOLMOGOROV = asap.Kolmogorov()
TURBULENCE = asap.VonKarman(r0=0.15, L0=25)
# Noll (1976), table IV: the variance left without the first j modes, over (D / r0)^(5/3).
NOLL = {1: 1.0299, 3: 0.134, 6: 0.0648, 10: 0.0401, 15: 0.0279, 21: 0.0208}


def papers(grid, m, covariance=KOLMOGOROV):
    return asap.learn(asap.automatic_structure(grid, m), covariance)


def without_piston(matrix):
    centre = np.eye(len(matrix)) - 1 / len(matrix)
    return centre @ matrix @ centre


@pytest.mark.parametrize("shape", [(32, 32), (22, 33), (33, 20)])  # HCIPy has NaN at r = 0
def test_zernike_modes_are_hcipys(shape):
    plane = hcipy.make_uniform_grid(shape[::-1], shape[::-1])
    basis = hcipy.make_zernike_basis(66, max(shape), plane, 2, radial_cutoff=False)
    modes = asap.zernike_modes(asap.Grid(np.ones(shape), step=0.3), 66)
    np.testing.assert_allclose(modes, basis.transformation_matrix.T, atol=1e-8)


def test_zernike_modes_keep_their_digits_at_a_high_degree():
    line = asap.Grid(np.ones((1, 4000)))
    radii = np.abs(line.columns - 1999.5) / 2000
    spherical = asap.zernike_modes(line, 1830)[-1]  # j = 1831, of degree 60
    legendre = np.polynomial.Legendre.basis(30)(2 * radii**2 - 1)
    np.testing.assert_allclose(spherical, 61**0.5 * legendre, atol=1e-9)


def test_the_true_variances_are_nolls():
    grid, covariance = asap.pupil("disc", 200), asap.Kolmogorov(r0=200)
    factor = asap.learn(asap.nearest_structure(grid, np.arange(grid.n), 1), covariance)
    theory = asap.modal_variances(factor, covariance, asap.zernike_modes(grid, 20)).theory
    for first, last in zip(NOLL, list(NOLL)[1:], strict=False):
        # These are differences of entries that have three digits.
        assert theory[first - 1 : last - 1].sum() == pytest.approx(NOLL[first] - NOLL[last], 0.015)


@pytest.mark.parametrize("kind", ["formula", "tilted", "matrix", "frames"])
@pytest.mark.parametrize("shape", [(14, 14), (13, 11)])  # FFTs of even and odd lengths
def test_modal_variances_are_those_of_the_dense_matrices(kind, shape):
    grid = asap.Grid(np.random.default_rng(0).random(shape) < 0.9)
    matrix, covariance = kolmogorov_matrix(grid), KOLMOGOROV
    if kind == "tilted":
        covariance = asap.Stationary(lambda dy, dx: np.exp(-np.hypot((dx + dy) / 9, dx / 3)))
        dy, dx = (np.subtract.outer(each, each) for each in (grid.rows, grid.columns))
        matrix = covariance.function(dy, dx)
    elif kind == "matrix":
        covariance = asap.DenseCovariance(matrix)
    elif kind == "frames":
        frames = asap.exact_frames(grid, KOLMOGOROV, 300)
        matrix, covariance = np.cov(frames.T), asap.Empirical(frames)
    factor, modes = papers(grid, 4, covariance), asap.zernike_modes(grid, 9)
    fit = np.linalg.pinv(np.vstack([np.ones(grid.n), modes]).T)[1:]
    model = np.linalg.inv((factor.R.T @ factor.R).toarray())
    by_rank = fit[:, factor.structure.permutation]
    found = asap.modal_variances(factor, covariance, modes)
    np.testing.assert_allclose(found.theory, np.diag(fit @ matrix @ fit.T), rtol=1e-8)
    np.testing.assert_allclose(found.model, np.diag(by_rank @ model @ by_rank.T), rtol=1e-8)
    np.testing.assert_allclose(found.relative_error, found.model / found.theory - 1)


def test_a_huge_variance_costs_the_modes_no_digits():
    grid = asap.pupil("disc", 24)
    swamped, modes = asap.Kolmogorov(variance=1e16), asap.zernike_modes(grid, 9)
    theory = [asap.modal_variances(papers(grid, 5), c, modes).theory for c in (KOLMOGOROV, swamped)]
    np.testing.assert_allclose(*theory, rtol=1e-9)
    found = [asap.karhunen_loeve_modes(grid, c, 9) for c in (KOLMOGOROV, swamped)]
    np.testing.assert_allclose(*found, atol=1e-6)


def test_coefficients_are_found_whatever_the_piston():
    grid = asap.pupil("annulus", 24)
    modes, wanted = asap.zernike_modes(grid, 14), np.random.default_rng(0).normal(size=(2, 3, 14))
    np.testing.assert_allclose(internal.modal_coefficients(modes, wanted @ modes + 7), wanted)


@pytest.mark.parametrize(
    ("name", "size", "count"), [("disc", 36, 60), ("square", 30, 2), ("annulus", 12, 90)]
)
def test_karhunen_loeve_modes_are_the_dense_eigenvectors(name, size, count):
    grid = asap.pupil(name, size)
    matrix = without_piston(kolmogorov_matrix(grid))
    strongest = np.linalg.eigvalsh(matrix)[::-1][:count, np.newaxis]  # with many equal pairs
    modes = asap.karhunen_loeve_modes(grid, KOLMOGOROV, count)
    np.testing.assert_allclose(modes @ matrix / strongest, modes, atol=1e-7)
    np.testing.assert_allclose(modes @ modes.T / grid.n, np.eye(count), atol=1e-9)


def test_karhunen_loeve_modes_depend_on_neither_the_solver_nor_the_unit():
    grid = asap.pupil("disc", 20)
    dense = asap.karhunen_loeve_modes(grid, KOLMOGOROV, grid.n - 1)[:20]
    in_metres = asap.DenseCovariance(1e-18 * kolmogorov_matrix(grid))
    np.testing.assert_allclose(asap.karhunen_loeve_modes(grid, in_metres, 20), dense, atol=1e-6)
    assert abs(np.corrcoef(dense[0], grid.columns)[0, 1]) > 0.99


def test_more_modes_than_there_are():
    grid = asap.pupil("square", 12)
    with pytest.raises(asap.InputError, match="only 143 modes"):
        asap.karhunen_loeve_modes(grid, KOLMOGOROV, 144)
    frames = asap.Empirical(asap.exact_frames(grid, KOLMOGOROV, 8))
    with pytest.raises(asap.InputError, match="only 7 modes"):
        asap.karhunen_loeve_modes(grid, frames, 10)
    with pytest.raises(asap.InputError, match="GB"):
        asap.zernike_modes(grid, 10**9)


def test_dependent_modes_are_told_of():
    ring = asap.pupil("annulus", 32, obscuration=0.6)
    factor = papers(ring, 5)
    with pytest.warns(asap.AsapWarning, match="nearly dependent.*Karhunen-Loève"):
        asap.modal_variances(factor, KOLMOGOROV, asap.zernike_modes(ring, 35))
    asap.modal_variances(factor, KOLMOGOROV, asap.karhunen_loeve_modes(ring, KOLMOGOROV, 35))
    for modes in (np.ones(ring.n), np.zeros(ring.n), asap.zernike_modes(ring, 2)[[0, 1, 0]]):
        with pytest.raises(asap.InputError, match="not independent"):
            asap.modal_variances(factor, KOLMOGOROV, modes)


def test_a_mode_that_the_frames_lack_is_told_of():
    grid = asap.pupil("disc", 12)
    frames, modes = asap.exact_frames(grid, KOLMOGOROV, 200), asap.zernike_modes(grid, 9)
    frames -= internal.modal_coefficients(modes, frames)[:, :2] @ modes[:2]
    factor = papers(grid, 4, covariance := asap.Empirical(frames))
    with pytest.warns(asap.AsapWarning, match=r"gives modes\[0\] no variance"):
        asap.modal_variances(factor, covariance, modes)


@pytest.mark.parametrize(
    ("mask", "family", "count"),
    [
        (asap.pupil("disc", 32).mask, "Zernike", 65),
        (asap.pupil("square", 20).mask, "Karhunen-Loève", 65),
        (np.ones((1, 40)), "Karhunen-Loève", 9),
        (np.ones((1, 2)), "Karhunen-Loève", 1),
        (np.ones((1, 1)), "Karhunen-Loève", 0),
        (np.ones((258, 258)), "Zernike", 14),
    ],
)
def test_the_usual_modes_suit_the_pupil(mask, family, count):
    usual = internal.UsualModes(grid := asap.Grid(mask), KOLMOGOROV)
    assert (usual.family, len(usual.modes)) == (family, count)
    factor = asap.learn(asap.nearest_structure(grid, np.arange(grid.n), 2), KOLMOGOROV)
    public = asap.modal_variances(factor, KOLMOGOROV, usual.modes).relative_error if count else 0
    assert usual.worst_error(factor) == pytest.approx(np.abs(public).max(), abs=1e-9)


@pytest.mark.parametrize("name", ["disc", "elt"])
def test_a_graded_budget_keeps_the_modes(name):
    grid = asap.pupil(name, 64, step=8 / 64 if name == "disc" else None)
    modes = asap.zernike_modes(grid, 65)
    if name == "elt":
        modes = asap.karhunen_loeve_modes(grid, TURBULENCE, 65)
    order = asap.dithered_order(grid)
    structure = asap.conditional_structure(grid, order, 10, TURBULENCE, graded=True)
    factor, paper = asap.learn(structure, TURBULENCE), papers(grid, 10, TURBULENCE)
    assert structure.mean_nonzeros == 10
    assert np.abs(asap.modal_variances(factor, TURBULENCE, modes).relative_error).max() < 0.03
    assert np.abs(asap.structure_function(factor, TURBULENCE).relative_error).max() < 0.02
    errors = [asap.whitening_rmse(each, TURBULENCE).value for each in (factor, paper)]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("exchange", [False, True])
def test_graded_rows_pick_among_their_candidates_for_any_kind_of_covariance(exchange):
    grid = asap.pupil("disc", 38)  # with rows beyond the early ones
    order, matrix = asap.random_order(grid), kolmogorov_matrix(grid)
    frames = asap.Empirical(asap.exact_frames(grid, KOLMOGOROV, 50))
    for covariance in (frames, asap.DenseCovariance(matrix), KOLMOGOROV):
        found = asap.conditional_structure(
            grid, order, 4, covariance, graded=True, exchange=exchange
        )
        assert found.mean_nonzeros == 4
        for node in order[[1, 30, 500, 1023, 1024, -1]]:
            assert set(found.picks(node)) <= set(found.candidates(node))
    shared = asap.conditional_structure(grid, order, 4, KOLMOGOROV, shared_budget=True)
    assert found.indptr[100] > 1.5 * shared.indptr[100]


@pytest.mark.parametrize(("size", "m"), [(1, 3), (2, 3), (3, 1), (3, 2), (3, 9), (3, 64)])
def test_a_graded_budget_on_a_tiny_grid(size, m):
    grid = asap.Grid(np.ones((size, size)))
    structure = asap.conditional_structure(grid, np.arange(grid.n), m, KOLMOGOROV, graded=True)
    assert structure.mean_nonzeros == min(m, (grid.n + 1) / 2)


def test_the_cheapest_factor_warns_of_its_modes_or_keeps_them():
    grid = asap.pupil("disc", 20)
    modes = asap.zernike_modes(grid, 65)

    def errors(found):
        return asap.modal_variances(found.factor, KOLMOGOROV, modes).relative_error

    with pytest.warns(asap.AsapWarning, match="modes=0.03") as told:
        loose = asap.cheapest_factor(grid, KOLMOGOROV, 0.3)
    worst = np.abs(errors(loose)).argmax()
    assert f"Zernike mode {worst + 2} " in str(told[0].message)
    assert f" {100 + 100 * errors(loose)[worst]:.0f} % of its true" in str(told[0].message)
    tight = asap.cheapest_factor(grid, KOLMOGOROV, 0.3, modes=0.05)
    assert tight.worst_mode == pytest.approx(np.abs(errors(tight)).max())
    assert tight.worst_mode <= 0.05 < loose.worst_mode
    assert tight.error.value <= 0.3
    with pytest.raises(asap.InputError, match=r"0\.03 for 3 %"):
        asap.cheapest_factor(grid, KOLMOGOROV, modes=3)


def test_saved_screens_are_warned_of(tmp_path):
    grid, file = asap.pupil("disc", 20), tmp_path / "screens.npy"
    asap.save_factor(papers(grid, 5, asap.VonKarman(1, 50)), tmp_path / "factor.npz")
    with pytest.warns(asap.AsapWarning, match="% of its true variance"):
        asap.save_screens(asap.load_factor(tmp_path / "factor.npz"), file, 2)
    asap.save_screens(papers(grid, 30), file, 2)


def test_the_m_for_screens_is_the_first_within_two_per_cent():
    grid = asap.pupil("disc", 24)
    stand_ins = {20: papers(grid, 5), 30: papers(grid, 8), 40: papers(grid, 30)}
    assert internal.m_for_screens(stand_ins.__getitem__, KOLMOGOROV) == 40
    few = asap.Empirical(asap.exact_frames(grid, KOLMOGOROV, 15))
    assert internal.m_for_screens(lambda m: papers(grid, m, few), few) == 10


def test_some_pairs_give_the_worst_of_the_structure_function_on_a_large_grid():
    factor = papers(asap.pupil("square", 72), 5)
    exact = max(asap.structure_function(factor, KOLMOGOROV).relative_error, key=abs)
    found = internal.worst_structure_error(factor, KOLMOGOROV)
    assert found.stderr > 0
    assert found.value == pytest.approx(exact, rel=0.1)


def test_mean_squared_differences_are_along_both_axes():
    grid = asap.pupil("square", 6)
    ramp = 3.0 * grid.columns + grid.rows
    assert internal.mean_squared_differences(grid, ramp, [1, 2]).tolist() == [5, 20]
