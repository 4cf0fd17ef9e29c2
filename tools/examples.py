"""Writes the small example inputs in ``assets/examples``."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import Image

import asap_engine as asap

FOLDER = Path(__file__).parents[1] / "assets" / "examples"


def main() -> None:
    """Write a mask; an order, frames, slopes and a matrix for a small one; and telemetry."""
    FOLDER.mkdir(exist_ok=True)
    fine = asap.pupil("annulus", 384, obscuration=0.25, spiders=3, spider_width=12, spider_angle=90)
    transmission = fine.mask.reshape(48, 8, 48, 8).mean(axis=(1, 3))
    Image.fromarray((255 * transmission).round().astype(np.uint8)).save(FOLDER / "pupil.png")
    fits.writeto(FOLDER / "pupil.fits", transmission.astype(np.float32), overwrite=True)

    grid, turbulence = asap.pupil("annulus", 12), asap.VonKarman(r0=2, L0=50)
    np.savetxt(FOLDER / "small_pupil.csv", grid.mask, fmt="%d", delimiter=",")
    outward = np.argsort(np.hypot(grid.rows - 5.5, grid.columns - 5.5), kind="stable")
    np.savetxt(FOLDER / "small_order.txt", outward + 1, fmt="%d", header="nodes from 1, outward")
    np.save(FOLDER / "small_covariance.npy", turbulence.matrix(grid))
    frames = grid.to_image(asap.exact_frames(grid, turbulence, 300))
    fits.writeto(FOLDER / "small_frames.fits", frames.astype(np.float32), overwrite=True)
    slopes = asap.ShackHartmann(grid, noise=0.1).measure(frames[:5, grid.mask], seed=1)
    np.savetxt(FOLDER / "small_slopes.csv", slopes, fmt="%.4f", delimiter=",")
    _write_telemetry()


def _write_telemetry() -> None:
    """Write a sensor of 16 × 16 on 8 m, numbered by columns, and slopes in both models."""
    valid = asap.pupil("annulus", 16, obscuration=0.25).mask
    numbers = np.full(valid.shape, -1, np.int16)
    numbers.T[valid.T] = np.arange(valid.sum())
    fits.writeto(FOLDER / "subapertures.fits", numbers, overwrite=True)

    sensor = asap.ShackHartmann.from_subapertures(numbers, noise=0.3, step=0.5)
    air = asap.Atmosphere(sensor.grid, asap.VonKarman(0.15, 25), [asap.Layer(1, 10, 30)])
    slopes = sensor.measure(air.phase(np.arange(40) / 100))
    arcseconds = np.degrees(slopes * 500e-9 / (2 * np.pi * 0.5)) * 3600
    arcseconds[7, [20, 20 + valid.sum()]] = np.nan
    pairs = arcseconds.reshape(40, 2, -1).transpose(0, 2, 1).reshape(40, -1).astype(np.float32)
    header = fits.Header({"BUNIT": "arcsec", "COMMENT": "Simulated; x and y alternate."})
    fits.writeto(FOLDER / "slopes.fits", pairs, header, overwrite=True)

    layers = [asap.Layer(0.6, 10, 30), asap.Layer(0.4, 22, 160)]
    air = asap.Atmosphere(sensor.grid, asap.VonKarman(0.15, 25), layers, seed=1)
    real = air.slopes(np.arange(200) / 10, sensor)
    real += 0.3 * np.random.default_rng(0).standard_normal(real.shape)
    header = fits.Header({"BUNIT": "arcsec", "COMMENT": "Simulated real lenslets, at 10 Hz."})
    arcseconds = np.degrees(real * 500e-9 / (2 * np.pi * 0.5)) * 3600
    fits.writeto(FOLDER / "telemetry.fits", arcseconds.astype(np.float32), header, overwrite=True)


if __name__ == "__main__":
    main()
