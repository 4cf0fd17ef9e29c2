"""Units, steps and maps as instruments save them, and what is said where two of them disagree."""

import json
import re
import zipfile

import astropy.units as u
import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS

import asap_engine as asap

pytestmark = pytest.mark.filterwarnings("error")

DISC = asap.pupil("annulus", 10, step=0.5)
SENSOR = asap.ShackHartmann.from_subapertures(DISC.mask, step=0.5)
SLOPES = np.random.default_rng(0).standard_normal((4, 2 * DISC.n))
FRAMES = np.random.default_rng(1).standard_normal((40, DISC.n))
PATHS = SLOPES / (2 * np.pi) * 500e-9 * u.m


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(values, **cards):
    fits.writeto("a.fits", np.asarray(values), fits.Header(cards), overwrite=True)
    return "a.fits"


def said(call):
    """Return the result, and the one warning."""
    with asap.collect_warnings() as messages:
        result = call()
    (message,) = messages
    return result, message


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [
        *[(name, u.nm) for name in ("10**-9 m", "1e-9 m", "nm rms", "nm OPD", "nm (OPD)", "[NM]")],
        *[(name, u.AA) for name in ("Angstrom", "angstroms", "AA", "0.1 nm")],
        *[("10**-8 m", 10 * u.nm), ("pm", u.pm), ("microns RMS", u.um)],
        *[("marcsec", u.mas), ("uas", u.uas), ("10**-2 arcsec", 10 * u.mas), ("nrad", u.nrad)],
    ],
)
def test_a_unit_is_read_however_it_is_written(spelling, unit):
    unit = u.Unit(unit)
    values = (PATHS if unit.is_equivalent(u.m) else PATHS / (0.5 * u.m) * u.rad).to_value(unit)
    expected = pytest.approx(SLOPES)
    assert asap.read_slopes(saved(values, BUNIT=spelling), SENSOR, wavelength=5e-7) == expected
    assert asap.read_slopes(saved(values), SENSOR, unit=spelling, wavelength=5e-7) == expected
    assert asap.read_slopes(saved(values), SENSOR, unit=unit, wavelength=5e-7) == expected


def test_frames_and_matrices_know_the_same_spellings():
    assert asap.Empirical(saved(FRAMES, BUNIT="10**-9 m")).unit == "nm"
    assert asap.Empirical(saved(FRAMES, BUNIT="nm surface")).unit == "nm surface"
    assert asap.DenseCovariance(saved(np.eye(3), BUNIT="10**-18 m2")).unit == "nm"


@pytest.mark.parametrize(("unit", "back"), [("Å", "Angstrom"), ("µm", "um"), ("wave", "wave")])
def test_a_cube_has_a_unit_of_fits_that_reads_back(unit, back):
    asap.save_wavefronts(DISC, FRAMES, "a.fits", unit=unit, wavelength=500e-9)
    u.Unit(fits.getheader("a.fits")["BUNIT"], format="fits")
    assert asap.Empirical("a.fits").unit == back


@pytest.mark.parametrize("scale", [None, 1])
@pytest.mark.parametrize(
    ("cards", "options", "words"),
    [
        ({}, {"wavelength": 5e-7}, "the wavelength converted nothing"),
        ({"BUNIT": "ADU"}, {}, "not known"),
    ],
)
def test_a_unit_that_is_missing_is_asked_for_with_a_scale_too(cards, options, words, scale):
    def read(**more):
        return asap.read_slopes(saved(SLOPES, **cards), SENSOR, scale=scale, **options, **more)

    _, message = said(read)
    assert words in message
    assert np.array_equal(read(unit=re.findall(r'unit="(\w+)"', message)[-1]), SLOPES)


def test_a_scale_does_not_hide_that_two_units_differ():
    with pytest.warns(asap.AsapWarning, match="marked as in mas, and is taken as in arcsec"):
        asap.read_slopes(saved(SLOPES, BUNIT="mas"), SENSOR, "xy", "arcsec", 5e-7, scale=2)


def test_a_unit_that_is_not_the_arrays_own_is_named_as_borrowed():
    with h5py.File("a.h5", "w") as file:
        file["slopes"], file["wfs/frames"], file["own"] = SLOPES, FRAMES, FRAMES
        file.attrs["units"], file["wfs"].attrs["units"], file["own"].attrs["unit"] = "m", "um", "nm"
    _, message = said(lambda: asap.read_slopes("a.h5", SENSOR, wavelength=5e-7))
    assert "that of the whole file was taken: m" in message
    assert np.array_equal(asap.read_slopes("a.h5", SENSOR, "xy", "phase", 5e-7), SLOPES)
    assert (
        "the group /wfs was taken: um"
        in said(lambda: asap.Empirical("a.h5", array="wfs/frames"))[1]
    )
    assert asap.Empirical("a.h5", array="own").unit == "nm"


def test_a_zip_of_a_cube_and_its_notes_keeps_the_unit_and_the_step():
    asap.save_wavefronts(DISC, FRAMES, "a.npy", unit="nm")
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write("a.npy"), archive.write("a.npy.json")
    info = asap.Empirical("a.zip").info
    assert (info.unit, info.step) == ("nm", 0.5)


@pytest.mark.parametrize("card", ["                   T", "True /little endian", "'True'", "F"])
@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "i4"])
def test_little_endian_fits_is_read_as_its_card_says(kind, card, tmp_path):
    values = (100 * FRAMES).astype(f"{'>' if card == 'F' else '<'}{kind}")
    header = fits.PrimaryHDU(values).header
    header["BSCALE"], header["LITTLE_E"] = 0.5, "?"
    head = header.tostring().replace(header.cards["LITTLE_E"].image, f"LITTLE_E= {card}".ljust(80))
    (tmp_path / "a.fits").write_bytes(
        head.encode() + values.tobytes() + bytes(-values.nbytes % 2880)
    )
    read = asap.Empirical("a.fits", subtract_mean=False).part(3, 9).centred(DISC)
    assert np.array_equal(read, values[3:9] / 2)
    sensor = asap.LinearSensor(DISC, np.eye(DISC.n), 1)
    assert np.array_equal(asap.read_slopes("a.fits", sensor), values / 2)


def test_frames_with_a_scale_are_compared_with_the_pupil_that_they_meet():
    asap.save_wavefronts(DISC, FRAMES, "a.fits")
    frames, cells = asap.Empirical("a.fits"), asap.automatic_structure(asap.Grid(DISC.mask), 3)
    factor, message = said(lambda: asap.learn(cells, frames))
    assert "gives 0.5 a cell (CDELT1), and the pupil has a step of 1" in message
    for measure in (asap.whitening_rmse, asap.cross_entropy, asap.structure_function):
        assert said(lambda measure=measure: measure(factor, frames))[1] == message
    assert said(lambda: asap.held_out_likelihood(factor, frames, frames))[1] == message
    for chosen in (DISC, frames.pupil(step=1), asap.read_mask("a.fits", plane=0, step=2)):
        frames.check(chosen)


def test_held_out_frames_are_compared_with_the_factors_unit():
    factor = asap.learn(asap.automatic_structure(DISC, 3), asap.Empirical(FRAMES))
    frames = asap.Empirical(FRAMES, unit="nm")
    with pytest.warns(asap.AsapWarning, match="factor is in rad and the covariance in nm"):
        asap.held_out_likelihood(factor, frames, frames)


@pytest.mark.parametrize("stack", [np.vstack, np.hstack])
@pytest.mark.parametrize("kind", ["mask", "numbers", "numbers on", "unequal"])
def test_a_map_of_x_and_y_is_warned_of_and_its_half_can_be_taken(kind, stack):
    first = DISC.nodes if "numbers" in kind else DISC.mask
    second = np.where(DISC.mask, first + DISC.n, -1) if kind == "numbers on" else first.copy()
    if kind == "unequal":
        second[0] = False
    np.save("a.npy", both := stack([first, second])), np.savez("a.npz", valid=both, other=np.eye(3))
    for given, array in (("a.npy", None), (both, None), ("a.npz", "valid")):
        with asap.collect_warnings() as messages:
            asap.ShackHartmann.from_subapertures(given, array=array)
        half, whole = re.findall(r'array="([\w:]+)"', messages[0])
        with asap.collect_warnings() as messages:
            sensor = asap.ShackHartmann.from_subapertures(given, array=half)
        assert ["differ in" in each for each in messages] == [True] * (kind == "unequal")
        assert np.array_equal(sensor.subapertures, DISC.mask)
        if kind != "numbers":
            sensor = asap.ShackHartmann.from_subapertures(given, array=whole)
            assert sensor.subapertures.shape == both.shape


@pytest.mark.parametrize("valid", [DISC.mask, np.ones((6, 6), bool)])
@pytest.mark.parametrize("first", [0, 1, 100_000])
def test_a_table_of_pixels_is_no_map_of_subapertures(valid, first):
    side = len(valid)
    pixels = first + np.arange(16 * side**2).reshape(side, 4, side, 4).swapaxes(1, 2)
    with pytest.warns(asap.AsapWarning, match="with gaps|no outside"):
        asap.ShackHartmann.from_subapertures(saved(pixels[valid].reshape(-1, 16).T))


def test_plain_maps_are_not_warned_of():
    numbers = np.arange(32).reshape(4, 8)
    for valid in (
        numbers,
        numbers.T + 1,
        numbers[::-1],
        np.ones((8, 4)),
        DISC.nodes,
        DISC.mask * 1,
    ):
        asap.ShackHartmann.from_subapertures(saved(valid))


@pytest.mark.parametrize("margin", [0, 3])
def test_a_mask_of_the_outside_is_warned_of_until_it_is_inverted_or_confirmed(margin):
    inside = np.pad(DISC.mask, margin)
    tifffile.imwrite("a.tif", 255 * (~inside).astype("u1"), photometric="miniswhite")
    for name in (saved(1 * ~inside), "a.tif"):
        grid, message = said(lambda name=name: asap.read_mask(name))
        assert re.search('invert=True.*kind="transmission"', message)
        assert np.array_equal(asap.read_mask(name, invert=True).mask, inside)
        assert np.array_equal(asap.read_mask(name, kind="transmission").mask, grid.mask)
        assert "invert" in said(lambda name=name: asap.ShackHartmann.from_subapertures(name))[1]


def test_a_table_of_coordinates_is_no_mask():
    xy = np.column_stack([DISC.columns, DISC.rows]) * 0.5
    for table in (xy, xy - xy.mean(0), (2 * xy).astype(int), xy.tolist()):
        with pytest.raises(asap.InputError, match="like a table of coordinates"):
            asap.Grid(table)
    for read, table in [
        (asap.Grid, xy.T),
        (asap.Grid, np.c_[xy, xy[:, 0]]),
        (asap.read_mask, saved(xy)),
    ]:
        with asap.collect_warnings() as messages:
            read(table)
        assert "like a table of coordinates" in messages[-1]
    assert asap.Grid(xy != 0).n == np.count_nonzero(xy)


def test_any_name_in_the_settings_of_a_cube_reads_back():
    for length in range(0, 140, 3):
        settings = {"noise": "x" * length + "students'/n.csv", "other": "a&' / b\r\udce9 &" * 9}
        asap.save_wavefronts(DISC, FRAMES[0], "a.fits", settings=settings)
        assert json.loads(fits.getheader("a.fits")["SETTINGS"]) == settings


def test_a_sweep_keeps_rows_whole_whatever_their_names():
    import pandas as pd

    names = ["caf\udce9.fits", "a\rb", "c\nd", "plain"]
    points = [asap.SweepPoint({"mask": name, "x": None}, lambda: {"x": 2}) for name in names]
    rows = asap.run_sweep(points, out="a.csv")
    assert pd.read_csv("a.csv")["mask"].tolist() == ["caf\\udce9.fits", *names[1:]]
    unrun = [asap.SweepPoint(point.row, pytest.fail) for point in points]
    assert asap.run_sweep(unrun, out="a.csv") == rows


AIR = asap.Atmosphere(
    DISC, asap.VonKarman(0.15, 25), [asap.Layer(0.5, 8, 0), asap.Layer(0.5, 5, 60)]
)


def test_astropy_reads_the_time_axis_as_seconds():
    asap.save_atmosphere(AIR, "a.fits", count=3, rate=100, start=2)
    *_, time = WCS(fits.getheader("a.fits")).pixel_to_world(0, 0, 2)
    assert time.to_value(u.s) == pytest.approx(2.02)


@pytest.mark.parametrize("wavelength", [500, 0.5, 500 * u.m])
def test_a_wavelength_for_hcipy_must_be_in_metres(wavelength):
    for call in (AIR.to_hcipy, AIR.to_hcipy().phase_for):
        with pytest.raises(asap.InputError, match="in metres, from 1e-8"):
            call(wavelength)


@pytest.mark.parametrize("index", [0, None])
def test_the_velocity_of_a_layer_can_be_changed_in_place(index):
    steady, doubled, by_item = (AIR.to_hcipy(layer=index) for _ in range(3))
    doubled.velocity *= 2
    by_item.velocity[:] = doubled.velocity
    steady.evolve_until(np.array(1.0))
    for layer in (doubled, by_item):
        layer.evolve_until(0.5)
        assert np.allclose(layer.phase_for(1e-6), steady.phase_for(1e-6), atol=1e-4)


def test_an_argument_that_cannot_act_is_not_passed_over_in_silence():
    name = saved(DISC.to_image(FRAMES[0]))
    assert "threshold has no effect" in said(lambda: asap.read_mask(name, threshold=0.2))[1]
    for kind in (asap.Empirical, asap.DenseCovariance):
        assert "not a file" in said(lambda kind=kind: kind(np.eye(3), array="a"))[1]
    with pytest.raises(asap.FileError, match=r'does not suit the form.*form="list"'):
        asap.read_slopes(saved(SLOPES), SENSOR, form="pairs")


def test_a_table_of_rows_and_columns_is_no_map_of_segments():
    cells = np.argwhere(asap.pupil("annulus", 12).mask)
    for table in (cells, cells.T):
        with pytest.warns(asap.AsapWarning, match="table of coordinates"):
            asap.read_mask(saved(table))
