import numpy as np
import pytest

import asap_engine as asap

GRID, KOLMOGOROV = asap.pupil("disc", 20), asap.Kolmogorov()


def mode_errors():
    factor = asap.learn(asap.automatic_structure(GRID, 5), KOLMOGOROV)
    return (
        100 * asap.modal_variances(factor, KOLMOGOROV, asap.zernike_modes(GRID, 65)).relative_error
    )


def test_one_control_sets_the_measure_of_the_curves_and_the_pins(explorer):
    explorer.go("?pupil=disc&size=20")
    worst = np.abs(mode_errors()).max()
    explorer.press("Pin")
    explorer.choose("measure", "Worst mode")
    explorer.until(
        lambda: explorer.column("whitening", "current", "y").tolist() == [pytest.approx(worst)]
    )
    explorer.until(lambda: f"{worst:.2f}" in explorer.text("pin-table"))
    explorer.press("Compare")
    explorer.until(lambda: f"{worst:#.3g} %" in explorer.text("figures-A"))


def test_the_picture_is_of_the_mode_under_the_pointer(visit):
    explorer = visit("?pupil=disc&size=20&tab=screens")
    explorer.until(lambda: explorer.column("modes-1", "model", "y") == pytest.approx(mode_errors()))
    explorer.until(lambda: "of its true variance" in explorer.text("screen-caution"))
    explorer.page.locator(".legend-modes").scroll_into_view_if_needed()
    explorer.point_at("modes-1", 7, 0)
    explorer.until(lambda: "Mode 7 (coma)" in explorer.text("caption-modes-2"))
    coma = pytest.approx(asap.zernike_modes(GRID, 6)[-1], abs=1e-5)
    explorer.until(lambda: explorer.image("modes-2")[GRID.mask] == coma)


def test_find_cheapest_tells_of_the_modes_or_keeps_them(explorer):
    explorer.go("?pupil=disc&size=20&rmse=0.4")
    explorer.press("Find cheapest")
    explorer.until(lambda: "% of its true variance" in explorer.text("notice"))
    explorer.enter("modes", 0.2)
    explorer.press("Find cheapest")
    found = asap.cheapest_factor(GRID, KOLMOGOROV, 0.4, modes=0.2)
    explorer.until(lambda: f"RMSE {found.error.value:.3f}" in explorer.text("strip"))
    explorer.until(lambda: f"m={found.m}&" in explorer.page.url)
    explorer.until(lambda: "true variance" not in explorer.text("notice"))
