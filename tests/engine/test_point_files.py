import gzip
import io
import re

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from astropy import units
from astropy.io import fits
from astropy.table import Table

import asap_engine as asap

XY = np.random.default_rng(0).uniform(-4, 4, (12, 2))
X, Y = XY.T
Z = np.random.default_rng(1).uniform(0, 1, 12)
NAMES = [f"A{number}" for number in range(12)]
FRAME = pd.DataFrame({"flux": Z, "Y": Y, "X": X})
TABLE = Table({"NAME": NAMES, "Y": 1000 * Y * units.mm, "FLUX": Z, "X": 100 * X * units.cm})


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values


def text(content, **options):
    return asap.read_points(io.BytesIO(content.encode()), **options).coordinates


WRITERS = {
    "bare.txt": lambda path: np.savetxt(path, XY),
    "commented.txt": lambda path: np.savetxt(path, XY[:, ::-1], header="y x"),
    "wide.csv": lambda path: np.savetxt(path, XY.T, delimiter=","),
    "pandas.csv": FRAME.to_csv,
    "pandas.csv.gz": FRAME.to_csv,
    "no_index.csv": lambda path: FRAME.to_csv(path, index=False),
    "german.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "numbered.csv": pd.DataFrame(XY).to_csv,
    "filtered.csv": pd.DataFrame(XY, index=3 * np.arange(12) + 7).to_csv,
    "numbered_wide.csv": pd.DataFrame(XY.T).to_csv,
    "named_rows.csv": FRAME.T.to_csv,
    "labels.csv": lambda path: pd.DataFrame(XY, index=NAMES).to_csv(path, header=False),
    "labels_numbered.csv": pd.DataFrame(XY, index=NAMES).to_csv,
    "r.csv": pd.DataFrame(XY, range(1, 13), ["V1", "V2"]).to_csv,
    "beside_slopes.csv": pd.DataFrame({"sx": Z, "x_err": Z, "xpos": X, "pos_y": Y}).to_csv,
    "units.csv": pd.DataFrame({"y_mm": 1000 * Y, "X [cm]": 100 * X}).to_csv,
    "table.ecsv": TABLE.write,
    "table.fits": TABLE.write,
    "image.fits": lambda path: fits.writeto(path, XY),
    "wide_mm.fits": lambda path: fits.writeto(path, 1000 * XY.T, fits.Header({"BUNIT": "mm"})),
    "vectors.fits": Table({"ID": np.arange(12), "POS": XY, "FLUX": Z}).write,
    "records.h5": lambda path: Table({"y": Y, "name": NAMES, "x": X}).write(path, path="dm"),
    "lists.h5": lambda path: hdf5(path, **{"dm/y": Y, "dm/x": X, "dm/influence": np.eye(12)}),
    "matrix.h5": lambda path: hdf5(path, positions=XY, slopes=XY**2, gain=Z),
    "lists.mat": lambda path: scipy.io.savemat(path, {"y": Y, "x": X, "r0": 0.1}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"dm": {"y": Y, "x": X}}),
    "matrix.mat": lambda path: scipy.io.savemat(path, {"P": XY.T}),
    "matrix.mtx": lambda path: scipy.io.mmwrite(path, XY),
    "array.npy": lambda path: np.save(path, XY),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays([Y, X], names="y,x")),
    "lists.npz": lambda path: np.savez(path, y=Y, x=X),
    "meshes.npz": lambda path: np.savez(path, Y=Y.reshape(3, 4), X=X.reshape(3, 4)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_programs_tables_give_the_same_points(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert asap.read_points(tmp_path / name).coordinates == pytest.approx(XY, rel=1e-14)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0.5\n2.5\n4", [[0.5], [2.5], [4]]),
        ("id,x\n1,0.5\n2,2.5", [[0.5], [2.5]]),
        ("z,y,x\n1,2,3\n4,5,7", [[3, 2, 1], [7, 5, 4]]),
        ("5 2 3\n4 5 7\n1 1 2", [[5, 2, 3], [4, 5, 7], [1, 1, 2]]),
        ("x,y\nmm,mm\n500,0\n0,250", [[0.5, 0], [0, 0.25]]),
        ("x (mm),y (mm)\nmm,mm\n500,0\n0,250", [[0.5, 0], [0, 0.25]]),
        ("x (in),y (ft)\n100,0\n0,10", [[2.54, 0], [0, 3.048]]),
        ("# columns: y x phase\n1 2 9\n3 5 8", [[2, 1], [5, 3]]),
        ("y\tx\nN\t9N\n1\t2\n3\t5", [[2, 1], [5, 3]]),
        ("x,y,width (mm)\n1,2,9\n3,5,9", [[1, 2], [3, 5]]),
        ("x_dm,y_dm\n5,0\n0,2", [[5, 0], [0, 2]]),
        ("x (arcsec),y (arcsec)\n5,0\n0,2", [[5, 0], [0, 2]]),
        ("Actuators\n\nx / mm;y / mm\n2,5;0\n0;5\n", [[0.0025, 0], [0, 0.005]]),
    ],
)
def test_one_to_three_coordinates_with_their_units(content, expected):
    assert text(content) == pytest.approx(np.array(expected))


def test_a_long_table_is_read_whole_and_a_slip_in_it_is_named():
    many = np.random.default_rng(0).random((3000, 2))
    lines = ["A title", "y,x", *(f"{y!r},{x!r}" for x, y in many.tolist()), "The end"]
    assert (text("\n".join(lines)) == many).all()
    lines[1500] = "0.5,O.5"
    with pytest.raises(asap.FileError, match=r"Line 1501 has 'O\.5'"):
        text("\n".join(lines))


@pytest.mark.parametrize(
    ("content", "advised"),
    [
        ("1,7,2,ok\n2,3,5,ok\n3,0,0,bad\n4,1,1,ok", [[7, 2], [3, 5], [0, 0], [1, 1]]),
        ("0,7.5,2\n2,3,5\n3,0,0", [[7.5, 2], [3, 5], [0, 0]]),
        ("x,y\n5,1,7\n2,3,9\n1,2,3", [[5, 1], [2, 3], [1, 2]]),
        ("|     y|     x|\n|double|double|\n 5 1\n 2 3", [[1, 5], [3, 2]]),
        ("r,theta\n1,2\n3,5", [[1, 2], [3, 5]]),
        ("1 7 2\n2 3 5\n3 0 0", [[7, 2], [3, 5], [0, 0]]),
        ("7 2 0 9\n3 5 0 9\n1 1 1 1\n2 2 2 2", [[7, 2], [3, 5], [1, 1], [2, 2]]),
        (",x\n0,1.5\n1,3.5", [[1.5], [3.5]]),
        ("x,height\n1,2\n3,5", [[1, 2], [3, 5]]),
        ("x,y,z,t\n1,2,0,0\n3,5,0,1", [[1, 2, 0], [3, 5, 0]]),
        ("x_dm,x_pupil,y\n1,0,2\n3,0,5", [[1, 2], [3, 5]]),
    ],
)
def test_a_table_that_does_not_tell_asks_and_its_advice_works(content, advised):
    with pytest.raises(asap.FileError, match="Which are the coordinates") as asked:
        text(content)
    assert (
        text(content, columns=re.search(r'columns="(.*?)"', str(asked.value))[1]).tolist()
        == advised
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda path: Table({"pos": XY, "flux": Z}).write(path, path="dm"),
        lambda path: hdf5(path, **{"df/axis1": np.arange(12), "df/block0_values": np.c_[XY, Z]}),
    ],
)
def test_a_block_of_columns_whose_headings_are_unknown_is_asked_about(tmp_path, write):
    write(path := tmp_path / "a.h5")
    with pytest.raises(asap.FileError, match="Which are the coordinates") as asked:
        asap.read_points(path)
    assert (asap.read_points(path, columns=asked.value.choices[0]).coordinates == XY).all()


def test_a_header_that_is_one_name_short_is_not_passed_over():
    with pytest.raises(asap.FileError, match="'x y' names x and y"):
        text('x y\n"3" 1.5 2\n"7" 2.5 8\n"1" 4.5 1')  # as R writes it


def test_numbers_that_are_headings_mean_those_columns():
    content = pd.DataFrame(XY).to_csv()
    assert (text(content, columns="1,0") == XY[:, ::-1]).all()
    assert (text(content, columns=[1, 2]) == XY).all()


def test_astropys_units_in_hdf5_are_converted(tmp_path):
    TABLE["X", "Y"].write(tmp_path / "a.h5", path="dm", serialize_meta=True)
    assert asap.read_points(tmp_path / "a.h5").coordinates == pytest.approx(XY)


def test_points_beside_separate_axes_are_asked_about(tmp_path):
    np.savez(path := tmp_path / "a.npz", points=XY, x=2 * X, y=2 * Y)
    with pytest.raises(asap.AmbiguousFileError, match='columns="x,y"') as asked:
        asap.read_points(path)
    assert (asap.read_points(path, array=asked.value.choices[0]).coordinates == XY).all()
    assert (asap.read_points(path, columns="x,y").coordinates == 2 * XY).all()


def test_an_empty_coordinate_is_not_left_out():
    with pytest.raises(asap.FileError, match="Line 2 has an empty cell"):
        text(",x,y\n0,1.5,\n1,3.5,")


def test_one_row_is_one_point(tmp_path):
    np.save(tmp_path / "a.npy", XY[:1])
    assert (asap.read_points(tmp_path / "a.npy").coordinates == XY[:1]).all()


def test_columns_are_obeyed_or_refused():
    content = "x,y,U (mm)\n1,2,3000\n4,5,7000"
    assert text(content, columns="y, x").tolist() == [[2, 1], [5, 4]]
    assert text(content, columns=[1, 0]).tolist() == [[2, 1], [5, 4]]
    assert text(content, columns="u").tolist() == [[3], [7]]
    for columns, fault in [
        ("x,w", "no column 'w'"),
        ([0, 3], "no column 3"),
        ([-1], "no column -1"),
        ("x,x", "twice"),
        ("x,u", "no unit"),
        ("a,b,c,d", "one to three"),
        (2.5, "one to three"),
    ]:
        with pytest.raises(asap.AsapError, match=fault):
            text(content, columns=columns)
    with pytest.raises(asap.FileError, match="no array 'other'"):
        text(content, array="other")


@pytest.mark.parametrize(
    "arrays", [{"a": XY, "b": 2 * XY}, {"a/x": X, "a/y": Y, "b/x": 2 * X, "b/y": 2 * Y}]
)
def test_of_several_sets_one_must_be_chosen(tmp_path, arrays):
    hdf5(path := tmp_path / "two.h5", **arrays)
    with pytest.raises(asap.AmbiguousFileError) as asked:
        asap.read_points(path)
    assert asked.value.choices == ("a", "b")
    assert (asap.read_points(path, array="b").coordinates == 2 * XY).all()


@pytest.mark.parametrize(
    ("content", "doubt", "count"),
    [
        (pd.DataFrame(XY).to_csv(index=False), "taken as a header", 12),
        ("0,1\n2,3\n5,4", "taken as a point", 3),
        ("7,1,2\n2,3,4", "each of its 2 rows", 2),
        ("x;y\n1,250;0\n2,500;1", "not for thousands", 2),
        ("x,y,time_s\n1,2,0\n1,2,1", "one unit of time", 2),
        ("# units: mm\nx y\n1 2\n3 5", "speaks of mm", 2),
        ("# units: mm\n1 2\n3 5\n7 7", "speaks of mm", 3),
        ("x [m],y [m],t [s]\n1,2,0\n1,2,1", "one unit of time counts as one metre", 2),
    ],
)
def test_a_reading_that_is_only_likely_is_told(content, doubt, count):
    with pytest.warns(asap.AsapWarning, match=doubt):
        assert len(text(content)) == count


@pytest.mark.parametrize(
    ("arrays", "fault"),
    [
        ({"x": X, "y": Y[:5]}, "'x' has 12, 'y' has 5"),
        ({"x": np.arange(4), "y": np.arange(4), "map": np.eye(4)}, "axes of the image 'map'"),
        ({"p": XY[[0, 1, 2, 1]]}, "rows 1 and 3"),
        ({"p": np.where(X[:, None] == X[5], np.nan, XY)}, "row 5"),
        ({"p": np.ones((9, 9))}, "9 columns without a header"),
        ({"p": X + 1j * Y}, "real numbers"),
    ],
)
def test_what_is_no_set_of_points_is_refused(tmp_path, arrays, fault):
    np.savez(path := tmp_path / "bad.npz", **arrays)
    with pytest.raises(asap.FileError, match=rf"bad\.npz.*{fault}"):
        asap.read_points(path)


@pytest.mark.parametrize("format", ["npz", "fits", "zip"])
def test_a_saved_factor_gives_its_points(format):
    def saved(nodes):
        factor = asap.learn(asap.automatic_structure(nodes, 3), asap.Kolmogorov())
        asap.save_factor(factor, file := io.BytesIO(), format=format)
        return io.BytesIO(gzip.compress(file.getvalue()))

    assert (asap.read_points(saved(asap.Points(XY))).coordinates == XY).all()
    with pytest.raises(asap.FileError, match="on a grid"):
        asap.read_points(saved(asap.pupil("square", 3)))


def test_screens_on_points_are_a_plain_array(tmp_path):
    factor = asap.learn(asap.automatic_structure(asap.Points(XY), 12), asap.Kolmogorov())
    for name, read in (("a.fits", fits.getdata), ("a.npy", np.load)):
        asap.save_screens(factor, tmp_path / name, 5, seed=3)
        assert np.array_equal(read(tmp_path / name), factor.sample(5, 3))
    assert fits.getval(tmp_path / "a.fits", "CTYPE1") == "NODE"


@pytest.mark.parametrize(
    "content",
    [
        "name,x,y\nA,0,0\nC,0,1\nB #2,1,0",
        'name,x,y\n"act #1",0,0\n"act #2",0,1\n"act #3",1,0  # the last',
        "id,x,y\n1,0,0\n2,0,1\n3,1,0\nmean,0.33,0.33",
    ],
)
def test_labels_neither_lose_a_point_nor_add_one(content):
    assert text(content).tolist() == [[0, 0], [0, 1], [1, 0]]


def test_a_row_that_is_no_point_is_named():
    frame = pd.DataFrame({"x": [0, 1, None, 2], "y": [0, 1, None, 0]})
    with pytest.warns(asap.AsapWarning, match="line 4 has only empty cells"):
        assert len(text(frame.to_csv(index=False))) == 3
    with pytest.raises(asap.FileError, match=r"Line 5 has '1\.5O'"):
        text("x,y\n0,0\n1,0\n0,1\n1.5O,2.5O")


def test_a_masked_coordinate_in_hdf5_is_refused(tmp_path):
    table = Table({"x": np.ma.array(X, mask=np.arange(12) == 2), "y": Y})
    table.write(tmp_path / "p.h5", path="a", serialize_meta=True)
    with pytest.raises(asap.AsapError, match=r"[Rr]ow 2"):
        asap.read_points(tmp_path / "p.h5")


def test_a_length_that_the_file_speaks_of_is_converted_or_warned_of(tmp_path):
    assert text("x (in mm),y (in mm)\n0,0\n500,250").max() == 0.5
    np.savez(tmp_path / "p.npz", positions_mm=1000 * XY)
    assert asap.read_points(tmp_path / "p.npz").coordinates == pytest.approx(XY)
    for head in ("# units: nm\nx,y", "x (nm from centre),y (nm from centre)", "Xnm,Ynm"):
        with pytest.warns(asap.AsapWarning, match="speaks of nm"):
            assert text(f"{head}\n0,0\n500,250", columns=np.array([0, 1])).max() == 500
    hdf5(tmp_path / "p.h5", x=X, y=Y)
    with h5py.File(tmp_path / "p.h5", "a") as file:
        file.attrs["units"] = "mm"
    with pytest.warns(asap.AsapWarning, match="speaks of mm"):
        asap.read_points(tmp_path / "p.h5")


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame({"x": X, "y": Y, "id": range(12)}).to_csv(header=False, index=False),
        pd.DataFrame({"id": np.argsort(Z), "x": X, "y": Y}).to_csv(header=False, index=False),
        pd.DataFrame({"x": X, "y": Y}).to_string(),
    ],
    ids=["last", "shuffled", "without a heading"],
)
def test_a_counter_is_asked_about_and_the_first_advice_leaves_it_out(content):
    with pytest.raises(asap.FileError) as refusal:
        text(content)
    assert text(content, columns=refusal.value.choices[0]) == pytest.approx(XY, abs=1e-6)
