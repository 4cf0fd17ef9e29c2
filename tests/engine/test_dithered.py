import numpy as np
import pytest

import asap_engine as asap


def bayer(side):
    """Bayer's matrix, by its usual recursion."""
    matrix = np.zeros((1, 1), int)
    while len(matrix) < side:
        matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
    return matrix


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 9), (16, 16), (17, 17), (70, 5), (33, 300)])
@pytest.mark.parametrize("open_part", [1, 0.4])
def test_the_nodes_go_by_bayers_matrix(shape, open_part):
    mask = np.random.default_rng(0).random(shape) < open_part
    mask[0, 0] = True
    keys = bayer(max(shape))[: shape[0], : shape[1]][mask]
    assert asap.dithered_order(asap.Grid(mask)).tolist() == np.argsort(keys).tolist()


@pytest.mark.parametrize(
    ("name", "size", "m", "ratio"),
    [("square", 65, 5, 0.99), ("square", 65, 8, 0.88), ("annulus", 64, 10, 0.92)],
)
def test_it_is_about_as_accurate_as_the_automatic_order(name, size, m, ratio):
    grid, model = asap.pupil(name, size), asap.Kolmogorov()
    structures = (
        asap.nearest_structure(grid, asap.dithered_order(grid), m),
        asap.automatic_structure(grid, m),
    )
    dithered, automatic = (asap.whitening_rmse(asap.learn(s, model), model) for s in structures)
    assert dithered.value / automatic.value == pytest.approx(ratio, abs=0.005)
