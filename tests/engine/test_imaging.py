import numpy as np
import pytest

import asap_engine as asap
from asap_engine.internal import Imager, strehl_ratio


def test_a_tilted_rectangle_gives_a_shifted_product_of_dirichlet_kernels():
    grid = asap.Grid(np.ones((10, 16), bool))
    imager = Imager(grid, field=12, pixels=48)
    phase = 1e6 + 2 * np.pi * (2 * grid.columns - 1.5 * grid.rows) / 16

    def along(cells, shift):
        cycles = (imager.angles - shift) / 16
        return (np.sinc(cells * cycles) / np.sinc(cycles)) ** 2

    expected = np.outer(along(10, -1.5), along(16, 2))
    assert imager.image(phase) == pytest.approx(expected, abs=1e-6)


def test_the_strehl_ratio_is_marechals_and_the_images_value_on_the_axis():
    grid = asap.pupil("disc", 200)
    phase = 0.5 * np.random.default_rng(0).standard_normal(grid.n)
    assert strehl_ratio(phase) == pytest.approx(np.exp(-0.25), rel=0.01)
    assert strehl_ratio(phase) == pytest.approx(Imager(grid, 4, 8).image(phase)[4, 4], rel=1e-5)
