"""The page's advice on files as instruments save them, followed to the letter."""

import io

import numpy as np
import pandas as pd
import pytest

import asap_engine as asap

GRID = asap.pupil("annulus", 10)


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def test_a_mask_of_the_outside_and_a_report(explorer):
    explorer.go("?size=9")
    explorer.choose("pupil", "From a file")
    explorer.upload("mask", "outside.npy", npy(~np.pad(GRID.mask, 2)))
    explorer.until(lambda: "turn on “Invert”" in explorer.text("notice"))
    explorer.control("invert").locator("input").click()
    explorer.until(lambda: not explorer.text("notice") and f"{GRID.n}" in explorer.text("strip"))

    places = (0.2 * (np.arange(10) - 4.5)).round(2)
    phase = GRID.to_image(np.random.default_rng(0).standard_normal(GRID.n))
    table = pd.DataFrame(phase, places, places).to_csv(index_label="y/x")
    explorer.upload("mask", "report.csv", f"[camera]\ngain,2\n\n[map]\n{table}".encode())
    explorer.until(lambda: "step=0.2" in explorer.page.url)
    explorer.until(lambda: f"{GRID.n}" in explorer.text("strip"))


@pytest.mark.journey
def test_a_map_of_x_and_y_and_slopes_with_y_first(visit):
    sensor = asap.ShackHartmann.from_subapertures(GRID.mask)
    slopes = sensor.measure(asap.exact_frames(sensor.grid, asap.VonKarman(1, 50), 5)) / 30
    explorer = visit("?size=9&tab=reconstruct&m=10")
    explorer.upload("sensor", "twice.npy", npy(np.vstack([GRID.mask] * 2)))
    explorer.until(lambda: "choose “half”" in explorer.text("notice"))
    explorer.press("Choose an array")
    explorer.page.get_by_role("menuitem", name="half").click()
    explorer.until(lambda: not explorer.text("notice"))

    y_first = slopes.reshape(5, 2, -1)[:, ::-1].swapaxes(1, 2).reshape(5, -1)
    explorer.upload("slopes", "slopes.npy", npy(y_first))
    advice = "set “Layout” to “Interleaved, y first” and “Flip” to neither"
    explorer.until(lambda: advice in explorer.text("slopes-caution"))
