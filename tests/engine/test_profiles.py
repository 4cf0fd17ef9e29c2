"""Profiles: their figures against published ones, the zenith angle, and users' tables."""

import io

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from astropy.table import Table

import asap_engine as asap

ARCSECOND = np.pi / 648_000
ALTITUDES, FRACTIONS = [0, 500, 4000, 16_000], [0.5, 0.25, 0, 0.25]
SPEEDS, DIRECTIONS = [5, 7.5, 12, 30], [0, 90, -45, 200]
INTEGRAL = 3.535e-13  # of Cn², for an r0 of 0.15 m at 500 nm


def read(text, **options):
    return asap.profile(io.BytesIO(text.encode()), **options)


def column(layers, name):
    return [getattr(layer, name) for layer in layers]


def test_the_figures_are_those_that_are_published():
    eso, keck, paranal = map(asap.profile, ("eso-35", "keck", "paranal"))
    assert (len(eso), eso[0].altitude, eso[-1].altitude) == (35, 30, 26_500)
    assert eso.seeing() == pytest.approx(0.65, rel=0.02)
    # Note 303 gives Greenwood's frequency, which is 0.134 over the coherence time.
    assert 0.134 / keck.coherence_time() == pytest.approx(39, abs=0.5)
    # Table 2 of García-Rissmann et al.: 3.0 ms, and a mean height of 3.82 km.
    assert paranal.coherence_time() == pytest.approx(3.0e-3, abs=0.1e-3)
    angle = 0.314 * 0.116 / 3820 / ARCSECOND
    assert paranal.isoplanatic_angle() == pytest.approx(angle, rel=0.003)


def test_hufnagel_and_valleys_model_has_5_cm_and_7_microradians():
    h = np.concatenate([np.arange(0, 1000, 5), np.arange(1000, 30_000, 50)])
    cn2 = 0.00594 * (21 / 27) ** 2 * (h / 1e5) ** 10 * np.exp(-h / 1000)
    cn2 += 2.7e-16 * np.exp(-h / 1500) + 1.7e-14 * np.exp(-h / 100)
    site = read(pd.DataFrame({"h [m]": h, "Cn2 [m^(-2/3)]": cn2}).to_csv())
    assert site.r0 == pytest.approx(0.05, rel=0.02)
    assert site.isoplanatic_angle() * ARCSECOND == pytest.approx(7e-6, rel=0.02)


def test_the_figures_follow_r0_and_the_wavelength():
    site = asap.profile([asap.Layer(1, 10, 0)])
    assert site.coherence_time(20 * u.cm) == pytest.approx(0.314 * 0.2 / 10, rel=2e-3)
    assert site.isoplanatic_angle(0.2) == np.inf
    with pytest.raises(asap.InputError, match="no r0 of its own"):
        site.seeing()
    eso = asap.profile("ESO-35")
    assert eso.seeing(wavelength=2e-6) == pytest.approx(eso.seeing() * 4**-0.2)


def test_a_zenith_angle_slants_the_profile():
    site = asap.profile("mauna-kea-13n")
    turbulence, layers = asap.at_zenith_angle(asap.VonKarman(0.186, 30), site, np.pi / 3 * u.rad)
    assert (turbulence.r0, turbulence.L0) == pytest.approx((0.186 * 0.5**0.6, 30))
    assert column(layers, "altitude") == pytest.approx([0, 1e3, 2e3, 4e3, 8e3, 16e3, 32e3])
    assert column(layers, "speed") == column(site, "speed")
    assert layers.isoplanatic_angle() == pytest.approx(site.isoplanatic_angle() * 0.5**1.6)
    other = asap.Kolmogorov(1, exponent=1.5, variance=9)
    slanted, _ = asap.at_zenith_angle(other, site, 60)
    assert slanted.structure_function(3) == pytest.approx(2 * other.structure_function(3))
    assert asap.at_zenith_angle(other, site, 0) == (other, site)
    with pytest.raises(asap.InputError, match="angle is 90"):
        asap.at_zenith_angle(other, site, 90)


def test_rounded_fractions_and_empty_layers_are_accepted():
    grid, turbulence = asap.pupil("disc", 8, step=0.1), asap.VonKarman(0.15, 25)
    rounded = [asap.Layer(0.501, 5, 0), asap.Layer(0.501, 9, 90), asap.Layer(0, 20, 45)]
    exact = [asap.Layer(0.5, 5, 0), asap.Layer(0.5, 9, 90)]
    one, other = (asap.Atmosphere(grid, turbulence, x).phase(0.1) for x in (rounded, exact))
    assert np.array_equal(one, other)
    assert not asap.Atmosphere(grid, turbulence, rounded).to_hcipy(layer=2).phase_for(1e-6).any()
    sensor = asap.ShackHartmann(grid)
    one, other = (asap.Estimator(sensor, turbulence, x).matrix() for x in (rounded, exact))
    np.testing.assert_allclose(one, other, atol=1e-9)


TEXTS = [
    "altitude_m,fraction\n0,0.5\n500,0.25\n4000,0\n16000,0.25",
    "Our site, 2019\n\nHeight (km);Cn² (%)\n0;50\n0,5;25\n4;0\n16;25\nTotal;100",
    "# h [km]  Cn2 dh [m^1/3]\n0 2e-13\n0.5 1e-13\n4 0\n16 1e-13",
    "layer\taltitude\tweight\n\tkm\t\nground\t0\t2\nlow\t0.5\t1\nmid\t4\t0\nhigh\t16\t1",
    "Cn2Weights,Cn2Heights,note\n0.501,0,dome\n0.2505,500,\n0,4000,\n0.2505,16000,jet",
    "percent,name,h km,by\n50,dome,0,DIMM\n25,low,0.5,MASS\n0,mid,4,MASS\n25,jet,16,MASS",
    "altitude km,0,0.5,4,16\nstrength,50%,25%,0%,25%",
    'h km,percent,by\n0,50,"\n0.5,25,"\n4,0,"\n16,25,"',  # ditto marks
]


@pytest.mark.parametrize("text", TEXTS)
def test_tables_in_text(text):
    layers = read(text)
    assert column(layers, "altitude") == ALTITUDES
    assert column(layers, "fraction") == pytest.approx(FRACTIONS)
    assert column(layers, "speed") == [0] * 4


def astropy_table():
    integrals = np.multiply(FRACTIONS, INTEGRAL) * u.m ** (1 / 3)
    values = [(ALTITUDES * u.m).to("km"), integrals, (SPEEDS * u.m / u.s).to("km/h"), DIRECTIONS]
    return Table(values, names=["ALT", "CN2", "WIND_SPEED", "WIND_DIR"])


NAMED = {"altitude": ALTITUDES, "cn2dh": np.multiply(FRACTIONS, INTEGRAL), "speed": SPEEDS}
NAMED["direction"] = DIRECTIONS


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        for name, values in NAMED.items():
            file[f"site/{name}"] = np.divide(values, 1000 if name == "altitude" else 1)
        file["site/altitude"].attrs["units"] = "km"


WRITERS = {
    "a.fits": lambda path: astropy_table().write(path),
    "a.ecsv": lambda path: astropy_table().write(path),
    "a.csv.gz": lambda path: pd.DataFrame(NAMED).to_csv(path),
    "a.txt": lambda path: np.savetxt(path, pd.DataFrame(NAMED), header=" ".join(NAMED)),
    "a.npz": lambda path: np.savez(path, **NAMED, r0=0.1),
    "a.mat": lambda path: scipy.io.savemat(path, {"atm": NAMED}),
    "a.h5": write_hdf5,
    "table.h5": lambda path: Table(NAMED).write(path, path="profile"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_files_of_other_programs(name, tmp_path):
    WRITERS[name](tmp_path / name)
    layers = asap.profile(tmp_path / name)
    found = [column(layers, x) for x in ("altitude", "fraction", "speed", "direction")]
    assert np.allclose(found, [ALTITUDES, FRACTIONS, SPEEDS, DIRECTIONS])
    assert layers.r0 == pytest.approx(0.15, rel=1e-3)


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_a_matrix_needs_headings(turn, tmp_path):
    np.save(path := tmp_path / "a.npy", turn([ALTITUDES, SPEEDS, FRACTIONS]))
    with pytest.raises(asap.FileError, match=r"no header\. Which is the altitude"):
        asap.profile(path)
    layers = asap.profile(path, columns="altitude m, -, fraction")
    assert (column(layers, "altitude"), column(layers, "fraction")) == (ALTITUDES, FRACTIONS)


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        ("h,fraction\n0,0.75\n8,0.25", "in m or in km", "h=altitude km"),
        ("h km,Q1,Q2\n0,10,75\n8,90,25", "Which is the strength", "Q2=percent"),
        ("h km,w a,w b\n0,1,3\n8,1,1", "Both 'w a' and 'w b'", "w b=weight"),
        ("h km,cn2\n0,3e-16\n8,1e-16", "Cn² dh, Cn² or a relative", "cn2=cn2 [m^-2/3]"),
    ],
)
def test_it_asks_what_the_header_does_not_tell(text, question, answer):
    with pytest.raises(asap.FileError, match=question):
        read(text)
    layers = read(text, columns=answer)
    assert column(layers, "altitude") == [0, 8000]
    assert column(layers, "fraction") == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0;0.5\n500;0.3x\n900;0.2", "Line 3 has '0.3x'"),
        ("0;0.5\n500;0.3\n9OO;0.2", "Line 4 has '9OO'"),
        ("0;0.5\n500;\n900;0.5", "Line 3 has an empty cell"),
        ("0;1.5\n500;-0.5", "Layer 2 has -0.5"),
        ("0;0\n500;0", "0 in every layer"),
        ("500;0,5\n16.000;0,5", "decimals or for thousands"),
        ("0;0.5\n5e5;0.5", "above the atmosphere"),
    ],
)
def test_a_slip_in_a_table_is_named(rows, message):
    with pytest.raises(asap.FileError, match=message):
        read(f"altitude [m];fraction\n{rows}")


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_quoted_cells_may_have_line_breaks(separator, ending):
    notes = ["dome,\nand ground", "low", 'the "empty"\n\nlayer', "jet at\n200 hPa"]
    table = pd.DataFrame({"note": notes, "altitude\n[m]": ALTITUDES, "share\nof Cn2": FRACTIONS})
    text = table.to_csv(sep=separator, index=False, lineterminator=ending)
    layers = read(text)
    assert (column(layers, "altitude"), column(layers, "fraction")) == (ALTITUDES, FRACTIONS)
    with pytest.raises(asap.FileError, match="Line 10 has '16OOO'"):
        read(text.replace("16000", "16OOO"))


@pytest.mark.parametrize("gap", [",", "; ", "\t", " "])
@pytest.mark.parametrize("row", ["{} km|0.5|8", "{}km|50 %|8 m/s"])
def test_a_unit_in_the_cells_is_named_as_the_cause(row, gap):
    text = "\n".join(["altitude|fraction|speed", row.format(0), row.format(10)])
    with pytest.raises(asap.FileError, match=r"Line 2 has '0 ?km'.*unit in the heading"):
        read(text.replace("|", gap))


@pytest.mark.parametrize(
    "heading", ["h [10^3 m]", "h (1000 ft)", "h [x100 m]", "h [1e3 m]", "h [km] above 2635 m"]
)
def test_a_unit_with_a_factor_or_a_rival_is_not_taken_for_metres(heading):
    with pytest.raises(asap.FileError, match="unit"):
        read(f"{heading},fraction\n0,0.5\n8,0.5")


def test_what_is_doubtful_is_told():
    with pytest.warns(asap.AsapWarning, match="sums to 0.8"):
        read("h km,fraction\n0,0.5\n8,0.3")
    with pytest.warns(asap.AsapWarning, match="read as Cn² dh"):
        read("h km,cn2\n0,2e-13\n8,1e-13")
    with pytest.raises(asap.InputError, match=r"'eso35', which is neither.*eso-35"):
        asap.profile("eso35")


@pytest.mark.parametrize("names", ["u (m/s),v (m/s)", "vx,vy", "wind_x,wind_y", "U wind,V wind"])
def test_a_wind_may_come_as_two_components(names):
    layers = read(f"alt (m),frac,{names}\n0,0.6,3,4\n9000,0.4,0,-30")
    assert column(layers, "speed") == [5, 30]
    assert column(layers, "direction") == pytest.approx([53.130102, 270])


@pytest.mark.parametrize(
    ("heading", "quantity", "expected"),
    [("u", "speed", [0.5, 3]), ("windDirection", "direction", np.degrees([0.5, 3]))],
)
@pytest.mark.filterwarnings("ignore:.*but no speed")
def test_a_doubtful_wind_is_asked_about_and_the_advice_works(heading, quantity, expected):
    text = f"alt (m),frac,{heading}\n0,0.6,0.5\n9000,0.4,3"
    with pytest.raises(asap.FileError) as refusal:
        read(text)
    layers = read(text, columns=str(refusal.value).split('"')[-2])
    assert column(layers, quantity) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("altitude [km a.m.s.l.],frac,direction", "sea level"),
        ("h (km asl),frac,direction", "sea level"),
        ("h (km),frac,bearing", "compass"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*but no speed")
def test_another_origin_than_ours_is_warned_of(header, words):
    with pytest.warns(asap.AsapWarning, match=words):
        assert column(read(f"{header}\n3,0.6,10\n9,0.4,200"), "altitude") == [3000, 9000]


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        *((each, 1 / 3.6) for each in ("speed km/hr", "wind_kmph", "speed/kmh", "v_km/h")),
        *[("speed_cm_s", 0.01), ("v [km/s]", 1e3), ("speed_ft_s", 0.3048), ("wspd", 1)],
    ],
)
def test_a_speed_is_converted_however_its_unit_is_written(heading, size):
    (layer,) = read(f"h/km,fraction,{heading}\n2,1,18")
    assert (layer.altitude, layer.speed) == pytest.approx((2000, 18 * size))


def test_directions_without_speeds_are_warned_of():
    with pytest.warns(asap.AsapWarning, match="no speed"):
        read("h km,fraction,vent,direction\n2,1,18,40")


@pytest.mark.parametrize(
    ("header", "quantity", "expected"),
    [("Vent [km/h],remark", "speed", [5, 20]), ("Richtung,speed", "direction", [18, 72])],
)
@pytest.mark.filterwarnings("error")
def test_a_wind_under_an_unknown_heading_is_warned_of_and_the_advice_works(
    header, quantity, expected
):
    last = "7" if "speed" in header else "calm"
    text = f"h km,Q2,{header}\n0,0.6,18,{last}\n9,0.4,72,{last}"
    with pytest.warns(asap.AsapWarning, match=f"no {quantity}") as caught:
        unread = read(text, columns="Q2=fraction")
    to_read, to_skip = str(caught[0].message).split('"')[1::2]
    assert column(read(text, columns=to_read), quantity) == pytest.approx(expected)
    assert read(text, columns=to_skip) == unread


@pytest.mark.filterwarnings("error")
def test_columns_that_are_no_wind_are_ignored_quietly():
    text = "layer,h km,fraction,Q1,L0,pressure,site\n1,0,0.6,70,25,1013,a\n2,9,0.4,30,30,310,b"
    assert column(read(text), "speed") == [0, 0]


def test_strengths_in_centimetres_give_the_same_r0():
    integral = read(f"h km,Cn2 dh [cm^1/3]\n2,{INTEGRAL * 100 ** (1 / 3)}")
    density = read(f"h km,dh m,Cn2 [cm^-2/3]\n2,1,{INTEGRAL / 100 ** (2 / 3)}")
    assert (integral.r0, density.r0) == pytest.approx((0.15, 0.15), rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*names no direction")
def test_a_column_that_is_chosen_keeps_its_unit():
    text = "h km,J [1e-13 m^1/3],v_kmh,gusts [km/h]\n2,3.535,36,72"
    site = read(text, columns="J [1e-13 m^1/3]=cn2dh,v_kmh=speed")
    assert (site.r0, site[0].speed) == pytest.approx((0.15, 10), rel=1e-3)
    assert read(text, columns="gusts [km/h]=speed")[0].speed == pytest.approx(20)
    assert read(text, columns="v_kmh=speed m/s")[0].speed == 36


def test_strengths_of_one_shape_and_two_sizes_are_asked_about():
    with pytest.raises(asap.FileError, match="Both 'J good' and 'J bad'"):
        read("h km,J good,J bad\n0,2e-13,4e-13\n9,1e-13,2e-13")


def test_a_group_is_chosen_as_the_array_and_lends_no_unit(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs["units"] = "m"
        for name, size in (("good", 0.5), ("median", 1)):
            file[f"{name}/h"], file[f"{name}/v"] = np.divide(ALTITUDES, 1000), SPEEDS
            file[f"{name}/J"] = size * INTEGRAL * np.array(FRACTIONS)
    with pytest.raises(asap.FileError, match="in m or in km"):
        asap.profile(path, array="median")
    site = asap.profile(path, array="median", columns="h=altitude km")
    assert (column(site, "altitude"), column(site, "speed")) == (ALTITUDES, SPEEDS)
    assert site.r0 == pytest.approx(0.15, rel=1e-3)
    with pytest.raises(asap.FileError, match="no array 'median'"):
        read("h km,fraction\n2,1", array="median")


def test_the_numbers_that_pandas_puts_above_columns_are_no_layer():
    values, columns = np.array([ALTITUDES, FRACTIONS, SPEEDS]), "altitude m,fraction,speed"
    rows = pd.DataFrame(values.T)
    for table, headings in ((rows, columns), (rows, f"-,{columns}"), (rows.T, columns)):
        assert column(read(table.to_csv(), columns=headings), "speed") == SPEEDS
    with pytest.warns(asap.AsapWarning, match="taken as a header"):
        assert column(read(rows.to_csv(index=False), columns=columns), "speed") == SPEEDS
    with pytest.warns(asap.AsapWarning, match="taken as a layer"):
        assert len(read("0,1,2\n500,3,7", columns="altitude m,weight,speed")) == 2


@pytest.mark.filterwarnings("ignore:.*names no speed")
def test_numpys_records_are_a_table(tmp_path):
    table = pd.DataFrame({"h": ALTITUDES, "fraction": FRACTIONS, "x": SPEEDS, "y": DIRECTIONS})
    np.save(path := tmp_path / "a.npy", table.to_records())
    assert column(asap.profile(path), "altitude") == ALTITUDES
    assert np.array_equal(asap.read_points(path).coordinates, table[["x", "y"]])
