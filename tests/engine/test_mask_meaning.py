"""What a mask's file is taken to mean: its kind, its scale, its planes, and its binning."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy import units
from astropy.io import fits
from PIL import Image
from scipy import ndimage

import asap_engine as asap

pytestmark = pytest.mark.filterwarnings("error")


def pupil(size):
    mask = asap.pupil("annulus", size, obscuration=0.25).mask.copy()
    mask[: size // 6, : size // 2] = False  # so that no flip of it is the same
    return np.pad(mask, ((0, 0), (1, 1)))


MASK = pupil(12)
MASKS = pytest.mark.parametrize("mask", [MASK, pupil(64)], ids=["12", "64"])


def read(values, **options):
    np.save(file := io.BytesIO(), values)
    return asap.read_mask(io.BytesIO(file.getvalue()), **options)


def fill(mask, inside, outside):
    image = np.full(mask.shape, outside, np.result_type(inside, outside))
    image[mask] = inside
    return image


def phase(mask, seed=0):
    grid = asap.Grid(mask)
    screen = asap.learn(asap.automatic_structure(grid, 5), asap.Kolmogorov()).sample(1, seed)[0]
    return screen - screen.mean()


def segments(mask):
    return 1 + np.arange(mask.sum()) * 18 // mask.sum()


@MASKS
@pytest.mark.parametrize(
    ("first", "outside"), [(0, -1), (1, 0), (1, -1), (0, np.nan), (1, np.nan), (0, -32768)]
)
def test_an_index_map_gives_its_numbered_cells(mask, first, outside):
    numbers = np.arange(mask.sum())
    for inside in (numbers, numbers[::-1], 2 * numbers, segments(mask) - 1):
        grid = read(fill(mask, inside + first, outside))
        assert (grid.kind, grid.mask.tolist()) == ("index", mask.tolist())


def test_the_first_row_of_an_index_map_is_no_header():
    np.savetxt(file := io.BytesIO(), np.arange(12).reshape(3, 4), "%d")
    assert asap.read_mask(io.BytesIO(file.getvalue())).n == 12


@MASKS
@pytest.mark.parametrize("outside", [0, np.nan, -9999, 1e30])
def test_a_signed_wavefront_gives_its_pupil(mask, outside):
    for seed in range(8):
        values = phase(mask, seed)
        for inside in (
            values,
            1e-9 * values,
            values - 1.5 * values.max(),
            values - 0.8 * values.min(),
        ):
            grid = read(fill(mask, inside, outside))
            assert (grid.kind, grid.mask.tolist()) == ("wavefront", mask.tolist())


def test_a_wavefront_may_fill_its_image_or_have_dropouts():
    assert read(phase(full := np.ones((9, 9), bool)).reshape(9, 9)).n == full.size
    image = fill(MASK, phase(MASK), 0)
    image[5, 2] = np.nan
    assert read(image).n == MASK.sum() - 1


def test_a_wavefront_in_whole_numbers_that_passes_through_zero_is_warned_of():
    image = fill(MASK, np.round(999 * phase(MASK)).astype(int), 0)
    image[5, 2] = 0
    with pytest.warns(asap.AsapWarning, match=r"drops 1 cells.*NaN outside"):
        read(image)


@MASKS
@pytest.mark.parametrize("outside", [0, np.nan])
def test_a_guess_that_drops_cells_says_how_many(mask, outside):
    y, x = (np.argwhere(mask) / len(mask) - 0.5).T
    screens = [phase(mask, seed) for seed in range(8)]
    spike = np.where(np.arange(mask.sum()) == 9, 1e6, 1 + x)
    shapes = [*(each - 1.1 * each.min() for each in screens), 0.01 + x**2 + y**2, 1.1 + x, spike]
    for inside in [*shapes, np.where(x > 0, 1, 0.3)]:
        image, kept = fill(mask, inside, outside), (inside >= inside.max() / 2).sum()
        with pytest.warns(asap.AsapWarning, match=f'drops {mask.sum() - kept:,} of.*kind="wavef'):
            assert read(image).n == kept
        assert read(image, kind="transmission").n == kept
        assert np.array_equal(read(image, kind="wavefront").mask, mask)


@pytest.mark.parametrize("size", [12, 24, 100])
def test_soft_edges_and_noise_get_no_warning(size):
    fine = asap.pupil("annulus", 8 * size, spiders=3, spider_width=5, spider_angle=10).mask
    grey = fine.reshape(size, 8, size, 8).mean(axis=(1, 3))
    padded, noise = np.pad(grey, size // 3), np.random.default_rng(0).normal
    for image in (
        grey,
        (255 * grey).round().astype(np.uint8),
        (4 * grey).round(),
        np.where(grey > 0, grey, np.nan),
        ndimage.gaussian_filter(grey, 0.6),
        ndimage.gaussian_filter(padded, size / 40),
        ndimage.zoom(padded, 2, order=3),  # which rings below 0
        padded + noise(0, 0.01, padded.shape),
        padded + noise(0.2, 0.02, padded.shape),
        np.where(grey > 0.5, 1, -1),
    ):
        assert np.array_equal(read(image).mask, image >= np.nanmax(image) / 2)


def test_a_threshold_still_acts_on_what_seems_another_kind():
    with pytest.warns(asap.AsapWarning, match="read as a transmission"):
        assert read(np.arange(12).reshape(3, 4), threshold=0.75).n == 3
    with pytest.raises(asap.FileError, match="not an index map"):
        read(MASK / 3, kind="index")


def fits_file(values, **cards):
    fits.PrimaryHDU(values, fits.Header(cards.items())).writeto(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "cards",
    [
        {"PUPLSCAL": 0.05},
        {"PUPLSCAL": 0.05, "PIXELSCL": 0.11},
        {"PIXELSCL": 0.05, "PIXUNIT": "meter"},
        {"DX": 0.05, "DY": 0.05},
        {"CDELT1": -50, "CDELT2": 50, "CUNIT1": "mm", "CUNIT2": "mm"},
        {"CD1_1": 5, "CD2_2": 0.05, "CUNIT1": "cm", "CUNIT2": "m"},
    ],
)
def test_a_headers_scale_is_told_of_and_used_when_asked_for(cards):
    with pytest.warns(asap.AsapWarning, match=r'0\.05 m a cell.*step="file"'):
        assert asap.read_mask(fits_file(MASK * 1.0, **cards)).step == 1
    steps = ("file", 2, 30 * units.cm)
    found = [asap.read_mask(fits_file(MASK * 1.0, **cards), step=step).step for step in steps]
    assert found == [0.05, 2, pytest.approx(0.3)]


@pytest.mark.parametrize(
    ("cards", "reason"),
    [
        ({}, "gives none"),
        ({"PIXELSCL": 0.11}, "may be an angle"),
        ({"PIXELSCL": 0.11, "PIXUNIT": "arcsecond"}, "is an angle"),
        ({"CDELT1": 0.1, "CUNIT1": "deg"}, "is an angle"),
        ({"CDELT1": 0.1, "CTYPE1": "RA---TAN"}, "is an angle"),
        ({"DX": 0}, "no length"),
    ],
)
def test_what_is_no_length_is_no_scale(cards, reason):
    assert asap.read_mask(fits_file(MASK * 1.0, **cards)).step == 1
    with pytest.raises(asap.FileError, match=reason):
        asap.read_mask(fits_file(MASK * 1.0, **cards), step="file")


def test_cells_that_are_not_square_are_warned_of():
    with pytest.warns(asap.AsapWarning, match="not square"):
        asap.read_mask(fits_file(MASK * 1.0, DX=0.1, DY=0.2), step=0.1)


@pytest.mark.parametrize("name", ["cube.fits", "cube.npy"])
def test_our_own_cubes_give_their_scale(name, tmp_path):
    factor = asap.learn(asap.automatic_structure(asap.Grid(MASK, 1 / 8), 5), asap.Kolmogorov())
    with pytest.warns(asap.AsapWarning, match="This factor gives"):
        asap.save_screens(factor, path := tmp_path / name, 9)
    assert asap.read_mask(path, plane=2, kind="wavefront", step="file").step == 1 / 8
    frames = asap.Empirical(path)
    assert (frames.pupil("file").step, frames.pupil(1.0).step) == (1 / 8, 1)
    with pytest.warns(asap.AsapWarning, match=r'0\.125 a cell.*step="file"'):
        assert frames.pupil().step == 1


def test_attributes_of_hdf5_give_the_scale(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("opd", data=MASK).attrs.update(dx=0.2, units="Nanometers")
    assert asap.image_info(path) == asap.ImageInfo("HDF5", MASK.shape, 1, "nm", 0.2, "m")


def test_a_plane_of_a_cube_can_be_chosen(tmp_path):
    cube = np.stack([np.roll(MASK, shift, 1) for shift in range(5)]).astype(np.uint8)
    fits.writeto(tmp_path / "a.fits", cube)
    np.save(tmp_path / "a.npy", cube[np.newaxis])
    tifffile.imwrite(tmp_path / "a.tif", cube)
    pictures = [Image.fromarray(255 * plane) for plane in cube]
    pictures[0].save(tmp_path / "pages.tif", save_all=True, append_images=pictures[1:])
    pictures[0].save(tmp_path / "a.gif", save_all=True, append_images=pictures[1:])
    scipy.io.savemat(tmp_path / "a.mat", {"masks": np.moveaxis(cube, 0, -1), "count": 5})
    for path in tmp_path.iterdir():
        axis = -1 if path.suffix == ".mat" else None
        assert asap.image_info(path, axis=axis).planes == 5
        assert np.array_equal(asap.read_mask(path, plane=3, axis=axis).mask, cube[3])
        with pytest.raises(asap.FileError, match=r"5 planes of 12 × 14.*plane="):
            asap.read_mask(path, axis=axis)
        with pytest.raises(asap.FileError, match="no plane 5"):
            asap.read_mask(path, plane=5, axis=axis)


@pytest.mark.parametrize("size", [1, 4, 5, 9, 14, 21])
@pytest.mark.parametrize("threshold", [0.5, 0.2])
def test_binning_goes_by_open_area(size, threshold):
    grey = np.random.default_rng(size).random(MASK.shape) ** 0.3 * MASK
    rows = max(round(12 * size / 14), 1)
    # On cells fine enough to hold every edge of the old cells and the new, binning is a plain mean.
    fine = np.pad(np.kron(grey / grey.max(), np.ones((2 * size, 2 * size))), ((28, 28), (0, 0)))
    top = 28 + 12 * size - 14 * rows
    area = fine[top : top + 28 * rows].reshape(rows, 28, size, 28).mean(axis=(1, 3))
    if (area >= threshold).any():
        grid = read(grey, size=size, threshold=threshold, step=0.5, kind="transmission")
        assert np.array_equal(grid.mask, area >= threshold)
        assert (grid.step, grid.info.shape) == (pytest.approx(0.5 * 14 / size), MASK.shape)
    else:
        with pytest.raises(asap.FileError, match="empty mask"):
            read(grey, size=size, threshold=threshold, kind="transmission")


def test_every_kind_can_be_binned():
    large = np.kron(MASK, np.ones((3, 3), bool))
    for inside, outside in ((phase(large), 0), (np.arange(large.sum()), -1), (True, False)):
        assert np.array_equal(read(fill(large, inside, outside), size=14).mask, MASK)
    assert np.array_equal(read(large, size=14, invert=True).mask, ~MASK)


def test_a_mask_too_large_to_be_used_whole_can_be_binned(tmp_path):
    Image.fromarray(MASK).resize((14 * 320, 12 * 320), 0).save(path := tmp_path / "large.png")
    with pytest.raises(asap.FileError, match="size="):
        asap.read_mask(path)
    grid = asap.read_mask(path, size=14)
    assert (grid.mask.tolist(), grid.step) == (MASK.tolist(), 320)
