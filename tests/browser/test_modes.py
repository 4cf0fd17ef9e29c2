import numpy as np
import pytest

import asap_engine as asap

GRID, KOLMOGOROV = asap.pupil("disc", 20), asap.Kolmogorov()


def mode_errors():
    factor = asap.learn(asap.automatic_structure(GRID, 5), KOLMOGOROV)
    return (
        100 * asap.modal_variances(factor, KOLMOGOROV, asap.zernike_modes(GRID, 65)).relative_error
    )


def test_one_control_sets_the_measure_of_the_curves_and_the_pins(visit):
    page, worst = visit("?pupil=disc&size=20"), np.abs(mode_errors()).max()
    page.press("Pin")
    page.choose("measure", "Worst mode")
    page.until(lambda: page.column("whitening", "current", "y").tolist() == [pytest.approx(worst)])
    page.until(lambda: f"{worst:.2f}" in page.text("pin-table"))
    page.press("Compare")
    page.until(lambda: f"{worst:#.3g} %" in page.text("figures-A"))


def test_the_picture_is_of_the_mode_under_the_pointer(visit):
    page = visit("?pupil=disc&size=20&tab=screens")
    page.until(lambda: page.column("modes-1", "model", "y") == pytest.approx(mode_errors()))
    page.until(lambda: "of its true variance" in page.text("screen-caution"))
    page.page.locator(".legend-modes").scroll_into_view_if_needed()
    page.point_at("modes-1", 7, 0)
    page.until(lambda: "Mode 7 (coma)" in page.text("caption-modes-2"))
    coma = pytest.approx(asap.zernike_modes(GRID, 6)[-1], abs=1e-5)
    page.until(lambda: page.image("modes-2")[GRID.mask] == coma)


def test_find_cheapest_tells_of_the_modes_or_keeps_them(visit):
    page = visit("?pupil=disc&size=20&rmse=0.4")
    page.press("Find cheapest")
    page.until(lambda: "% of its true variance" in page.text("notice"))
    page.enter("modes", 0.2)
    page.press("Find cheapest")
    found = asap.cheapest_factor(GRID, KOLMOGOROV, 0.4, modes=0.2)
    page.until(lambda: f"RMSE {found.error.value:.3f}" in page.text("strip"))
    page.until(lambda: f"m={found.m}&" in page.page.url)
    page.until(lambda: "true variance" not in page.text("notice"))
