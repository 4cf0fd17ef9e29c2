import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from astropy.io import fits
from astropy.table import Table

import asap_engine as asap

pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = np.array([[-1, 3, 6, -1, -1], [0, 4, -1, 8, 9], [1, 2, 5, 7, -1]])
SENSOR = asap.ShackHartmann.from_subapertures(NUMBERS, step=0.5)
X, Y = np.random.default_rng(0).standard_normal((2, 7, 10))
SLOPES = np.hstack([X, Y])
X_MAPS, Y_MAPS = (np.where(NUMBERS >= 0, each[:, NUMBERS], np.nan) for each in (X, Y))
FORMS = {
    "list": SLOPES,
    "rows": np.stack([X, Y], 1),
    "columns": np.stack([X, Y], 2),
    "planes": np.stack([X_MAPS, Y_MAPS], 1),
    "pairs": np.stack([X_MAPS, Y_MAPS], 3),
    "above": np.concatenate([X_MAPS, Y_MAPS], 1),
    "beside": np.concatenate([X_MAPS, Y_MAPS], 2),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(values, *arguments, bunit=None, sensor=SENSOR, **options):
    fits.writeto("s.fits", values, fits.Header({"BUNIT": bunit} if bunit else {}), overwrite=True)
    return asap.read_slopes("s.fits", sensor, *arguments, **options)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_told_by_its_shape(form):
    stored = FORMS[form]
    assert np.array_equal(read(stored), SLOPES)
    assert np.array_equal(read(stored[0]), SLOPES[0])
    assert np.array_equal(read(stored[:2]), SLOPES[:2])
    assert np.array_equal(read(stored, "yx"), np.hstack([Y, X]))
    scipy.io.savemat("s.mat", {"s": np.moveaxis(stored, 0, -1), "rate": 500})
    assert np.array_equal(asap.read_slopes("s.mat", SENSOR), SLOPES)


def test_a_list_may_be_interleaved_and_each_axis_has_its_sign():
    stored = FORMS["columns"].reshape(7, -1)
    assert np.array_equal(read(stored, "interleaved", signs=(1, -1)), np.hstack([X, -Y]))


@pytest.mark.parametrize(("x", "y"), [(X, Y), (X_MAPS, Y_MAPS), (X.T, Y_MAPS)])
def test_x_and_y_may_be_two_files_or_two_arrays(x, y):
    np.save("x.npy", x), np.save("y.npy", y), np.save("few.npy", Y[:3])
    assert np.array_equal(asap.read_slopes(("x.npy", "y.npy"), SENSOR), SLOPES)
    with h5py.File("s.h5", "w") as file:
        file["wfs/sx"], file["wfs/sy"] = x, y
    assert np.array_equal(asap.read_slopes("s.h5", SENSOR, array=("wfs/sx", "wfs/sy")), SLOPES)
    with pytest.raises(asap.FileError, match="7 frames of x slopes and 3 of y"):
        asap.read_slopes(("x.npy", "few.npy"), SENSOR)
    with pytest.warns(asap.AsapWarning, match="are the same"):
        asap.read_slopes(("x.npy", "x.npy"), SENSOR)


@pytest.mark.parametrize("form", ["list", "rows"])
def test_the_column_of_a_table_that_fits_is_found(form):
    columns = {"Seconds": np.arange(7), "Name": ["a"] * 7, "Flux": X, "Gradients": FORMS[form]}
    Table(columns).write("t.fits")
    assert np.array_equal(asap.read_slopes("t.fits", SENSOR), SLOPES)
    Table(columns | {"Offsets": 2 * SLOPES * u.arcsec}).write("t.fits", overwrite=True)
    with pytest.raises(asap.AmbiguousFileError) as error:
        asap.read_slopes("t.fits", SENSOR)
    assert error.value.choices == ("Gradients", "Offsets")
    with pytest.raises(asap.InputError, match="is in arcsec"):
        asap.read_slopes("t.fits", SENSOR, array="offsets")


def test_a_table_may_have_a_row_for_each_subaperture_and_nulls():
    x = fits.Column("SX", "I", array=[-99, *range(1, 10)], null=-99)
    fits.BinTableHDU.from_columns([x, fits.Column("SY", "D", array=Y[0])]).writeto("t.fits")
    slopes = asap.read_slopes("t.fits", SENSOR, array=("SX", "SY"))
    assert np.array_equal(slopes, [np.nan, *range(1, 10), *Y[0]], equal_nan=True)


@pytest.mark.parametrize("mark", ".,")
def test_text_is_read_with_labels_and_either_decimal_mark(mark):
    for stored, expected in [
        (SLOPES, SLOPES),
        (FORMS["columns"][0], SLOPES[0]),
        (SLOPES[0], SLOPES[0]),
    ]:
        for has_labels in (False, True):
            options = {"header": has_labels, "index": has_labels}
            pd.DataFrame(stored).to_csv("s.csv", sep=";", decimal=mark, **options)
            assert asap.read_slopes("s.csv", SENSOR) == pytest.approx(expected)


def test_a_shape_with_two_readings_is_asked_about():
    sensor, stored = asap.ShackHartmann.from_subapertures([[1, 1]]), np.array([[1.0, 2], [3, 4]])
    with pytest.raises(asap.AmbiguousFileError, match=r'form="rows".*form="columns"'):
        read(stored, sensor=sensor)
    assert read(stored, sensor=sensor, form="columns").tolist() == [1, 3, 2, 4]
    scipy.io.savemat("s.mat", {"s": FORMS["columns"][:2]})
    with pytest.raises(asap.AmbiguousFileError, match=r"axis=0.*axis=-1"):
        asap.read_slopes("s.mat", SENSOR)
    assert np.array_equal(asap.read_slopes("s.mat", SENSOR, axis=0), SLOPES[:2])
    square = np.random.default_rng(0).standard_normal((20, 20))
    with pytest.warns(asap.AsapWarning, match="as many frames as slopes"):
        assert np.array_equal(read(square), square)
    assert np.array_equal(read(square, axis=-1), square.T)


def test_a_tilt_on_the_sky_comes_back_as_its_path_difference():
    tilt = np.repeat([0.1, 0], 10)  # arcseconds
    path = (0.1 * u.arcsec).to_value(u.rad) * 0.5  # metres across a subaperture
    expected = pytest.approx(np.repeat([2 * np.pi * path / 500e-9, 0], 10))
    assert read(tilt, unit="arcsec", wavelength=500e-9) == expected
    assert read(1000 * tilt, bunit="mas", wavelength=0.5 * u.um) == expected
    assert read(tilt, bunit="Arcseconds", wavelength=500e-9) == expected
    assert read(np.radians(tilt / 3600), "xy", u.rad, 500e-9, bunit="rad") == expected
    assert read(tilt / 0.8, bunit="pixels", scale=0.8, unit="arcsec", wavelength=500e-9) == expected
    assert read(10 * tilt * path * 1e9, bunit="nm", wavelength=500e-9) == expected
    assert read(10 * tilt * path / 500e-9, bunit="waves") == expected
    assert np.array_equal(read(tilt, bunit="rad"), tilt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bunit": "arcsec"}, "wavelength=500e-9"),
        ({"bunit": "px"}, "scale=0.8"),
        ({"bunit": "rad", "wavelength": 5e-7}, "say which"),
        ({"unit": "arcsec", "wavelength": 500}, "in metres"),
        ({"unit": "furlong"}, "choose one of"),
        ({"signs": (2, 1)}, "1 or -1"),
        ({"sensor": asap.ShackHartmann(asap.pupil("square", 9))}, r"s\.fits.*128 slopes"),
        ({"sensor": asap.LinearSensor(SENSOR.grid, SENSOR.matrix, 1), "layout": "yx"}, "one list"),
    ],
)
def test_what_cannot_be_converted_is_refused(options, message):
    with pytest.raises(asap.AsapError, match=message):
        read(SLOPES, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bunit": "ADU"}, "not known"),
        ({"bunit": "nm"}, "not converted"),
        ({"bunit": "arcsec", "unit": "phase"}, "taken as in phase"),
    ],
)
def test_a_unit_that_is_not_used_is_warned_of(options, message):
    with pytest.warns(asap.AsapWarning, match=message):
        assert np.array_equal(read(SLOPES, **options), SLOPES)


def test_a_default_step_under_angles_and_a_filling_of_zeros_are_warned_of():
    with pytest.warns(asap.AsapWarning, match="1 m wide"):
        read(SLOPES, "xy", "arcsec", 5e-7, sensor=asap.ShackHartmann.from_subapertures(NUMBERS))
    with pytest.warns(asap.AsapWarning, match="2 of the 10 subapertures"):
        read(SLOPES * np.tile(np.arange(10) > 1, 2))


def test_wavefronts_are_written_in_nanometres():
    grid = SENSOR.grid
    asap.save_wavefronts(grid, np.full(grid.n, np.pi), "w.fits", unit="nm", wavelength=500e-9)
    image, header = fits.getdata("w.fits", header=True)
    assert (header["BUNIT"], image[grid.mask]) == ("nm", pytest.approx(250))


@pytest.mark.parametrize("header", ["", "sx, sy"])
def test_the_first_of_two_columns_before_a_comma_and_a_space_is_no_label(header):
    np.savetxt("s.csv", FORMS["columns"][0], delimiter=", ", header=header, comments="")
    assert np.array_equal(asap.read_slopes("s.csv", SENSOR), SLOPES[0])


def test_a_row_of_commas_is_a_lost_frame_only_at_full_width(tmp_path):
    rows = [",".join(map(str, frame)) for frame in SLOPES]
    (path := tmp_path / "slopes.csv").write_text("\n".join([",,,", *rows]))
    assert asap.read_slopes(path, SENSOR) == pytest.approx(SLOPES)
    path.write_text("\n".join(["," * 19, *rows]))
    frames = asap.read_slopes(path, SENSOR)
    assert np.isnan(frames[0]).all()
    assert frames[1:] == pytest.approx(SLOPES)


ARCSECOND = 2 * np.pi * u.arcsec.to("rad") * 0.5 / 500e-9  # as phase across a subaperture
NAMES = [f"s{number}" for number in range(20)]


def headed(names, **others):
    frame = pd.DataFrame(others | dict(zip(names, SLOPES.T / ARCSECOND, strict=True)))
    return lambda path: frame.to_csv(path, index=False)


@pytest.mark.parametrize(
    "write",
    [
        headed([f"{name} [arcsec]" for name in NAMES]),
        headed([f"{name}_arcsec" for name in NAMES], frame=range(7), time_ms=np.arange(7) / 3),
        lambda path: np.savetxt(path, SLOPES / ARCSECOND, header="slopes in arcsec, at 500 nm"),
        lambda path: Table(SLOPES / ARCSECOND, units=["arcsec"] * 20).write(path),
    ],
)
def test_a_unit_that_text_names_is_used_or_warned_of(write):
    write("y.ecsv")
    for unit in (None, "arcsec"):
        assert asap.read_slopes("y.ecsv", SENSOR, "xy", unit, 500e-9) == pytest.approx(SLOPES)
    with pytest.warns(asap.AsapWarning, match="names arcsec above its numbers"):
        assert asap.read_slopes("y.ecsv", SENSOR) == pytest.approx(SLOPES / ARCSECOND)


def test_headings_that_differ_in_their_unit_are_warned_of():
    headed([f"{name} ({'mas' if i < 10 else 'arcsec'})" for i, name in enumerate(NAMES)])("y.csv")
    with pytest.warns(asap.AsapWarning, match="mas and arcsec"):
        asap.read_slopes("y.csv", SENSOR, wavelength=500e-9)


def test_frames_in_text_warn_of_the_unit_that_it_names():
    headed([f"{name} [nm]" for name in NAMES])("f.csv")
    with pytest.warns(asap.AsapWarning, match="names nm above its numbers"):
        asap.Empirical("f.csv")
    assert asap.Empirical("f.csv", unit="nm").unit == "nm"


def test_a_column_of_astropys_table_in_hdf5_keeps_its_unit_and_its_gaps():
    table = Table({"t": np.arange(7.0), "slopes": np.ma.masked_greater(SLOPES, 1.5) / ARCSECOND})
    table["slopes"].unit = "arcsec"
    table.write("y.h5", path="telemetry", serialize_meta=True)
    expected = np.where(SLOPES > 1.5, np.nan, SLOPES)
    np.testing.assert_allclose(asap.read_slopes("y.h5", SENSOR, wavelength=500e-9), expected)


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_a_first_column_of_times_is_passed_over(start):
    times = pd.Index(start + np.arange(7) / 1000, name="time")
    pd.DataFrame(SLOPES, times).add_prefix("s").to_csv("s.csv")
    assert np.allclose(asap.read_slopes("s.csv", SENSOR), SLOPES)


def test_a_field_of_numpys_records_is_found():
    np.save("s.npy", Table({"time": np.arange(7.0), "slopes": SLOPES}).as_array())
    assert np.array_equal(asap.read_slopes("s.npy", SENSOR), SLOPES)


def test_x_slopes_alone_ask_for_the_y_slopes():
    np.savez("s.npz", sx=X, sy=Y)
    for array in (None, "sx"):
        with pytest.raises(asap.FileError, match="give the y slopes too"):
            asap.read_slopes("s.npz", SENSOR, array=array)


@pytest.mark.parametrize("name", ["s.fits", "s.npy"])
def test_our_own_slopes_know_the_step_of_their_sensor(name):
    air = asap.Atmosphere(SENSOR.grid, asap.VonKarman(0.15, 25), [asap.Layer(1, 10, 0)])
    asap.save_atmosphere(air, name, 2, 100, sensor=SENSOR)
    asap.read_slopes(name, SENSOR)
    with pytest.warns(asap.AsapWarning, match="step=0.5"):
        asap.read_slopes(name, asap.ShackHartmann.from_subapertures(NUMBERS, step=0.2))
