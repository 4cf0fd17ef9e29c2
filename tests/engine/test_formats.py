"""Arrays out of files that other programs wrote."""

import bz2
import contextlib
import gc
import gzip
import io
import lzma
import pickle
import re
import struct
import tarfile
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from oracles import small_factor
from PIL import Image, ImageOps

import asap_engine as asap
from asap_engine.formats import compression
from asap_engine.formats.arrays import arrays_in
from asap_engine.formats.source import Source

MASK = np.random.default_rng(3).random((6, 9)) < 0.6
MASK[0] = [0, 1, 1, 0, 0, 0, 1, 0, 1]
GREY = np.where(MASK, 0.75, 0.25) + np.random.default_rng(4).uniform(-0.1, 0.1, MASK.shape)
GREY[0, 1] = 1
BYTES = (255 * GREY).astype(np.uint8)


def picture(array, mode=None, **options):
    image = Image.fromarray(array)
    return lambda path: (image.convert(mode, dither=0) if mode else image).save(path, **options)


def scaled(path):
    unit = fits.PrimaryHDU(GREY.copy())
    unit.scale("int16", bscale=-1e-4, bzero=0.5)
    unit.writeto(path)


def silhouette(colour):
    return np.dstack([np.full_like(BYTES, colour)] * 3 + [BYTES])


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def hdf5(**datasets):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(datasets)

    return write


def matlab_73(path, variables):
    """Write as MATLAB does: a header in the user block, classes as attributes, axes reversed."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, each in value.items():
                put(item, field, each)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            cells = [[put(store, f"{name}{i}", each).ref] for i, each in enumerate(value)]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif scipy.sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item.update(
                data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8")
            )
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        else:
            kind = "char" if np.asarray(value).dtype == np.uint16 else "double"
            item = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def beside_objects(path):
    """SciPy writes no string object or function handle, so they are put together here."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def variable(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    def numbers(rows, columns):
        shape = element(5, struct.pack("<ii", rows, columns))
        return variable(9, shape, element(1, b""), element(2, bytes(rows * columns)))

    string = variable(17, *(element(1, x) for x in (b"title", b"MCOS", b"string")), numbers(6, 1))
    handle = variable(16, element(5, struct.pack("<ii", 1, 1)), element(1, b"f"), numbers(1, 1))
    scipy.io.savemat(file := io.BytesIO(), {"pupil": GREY})
    header, pupil = file.getvalue()[:128], file.getvalue()[128:]
    packed = zlib.compress(string)
    compressed = struct.pack("<II", 15, len(packed)) + packed
    path.write_bytes(header + string + compressed + handle + pupil + numbers(1, 800))


def with_blanks(dtype, blank):
    def write(path):
        unit = fits.PrimaryHDU(np.where(MASK, 7, blank).astype(dtype))
        unit.header["BLANK"] = blank - unit.header.get("BZERO", 0)
        unit.writeto(path)

    return write


def netcdf(path):
    with h5py.File(path, "w") as file:
        file["opd"] = np.where(MASK, 3, 9999).astype("i2")
        file["opd"].attrs.update(_FillValue=9999, scale_factor=0.1)


WRITERS = {
    "npy_by_another_name.fits": lambda p: p.write_bytes(saved(GREY)),
    "unzipped_already.fits.gz": lambda p: p.write_bytes(saved(GREY)),
    "blank.fits": with_blanks("i2", 32767),
    "unsigned_blank.fits": with_blanks("u2", 65535),
    "packed.fits.fz": lambda p: fits.HDUList(
        [fits.PrimaryHDU(), fits.CompImageHDU(BYTES.astype("i2"))]
    ).writeto(p, checksum=True),
    "summed.fits": lambda p: fits.writeto(p, GREY, checksum=True),
    **{f"grey.{ending}": picture(BYTES) for ending in ("bmp", "gif", "pgm", "tga", "jp2")},
    "bits.bmp": picture(MASK),
    "bits.pbm": picture(MASK),
    "lossless.webp": picture(BYTES, lossless=True),
    "lzw.tif": picture(BYTES, compression="tiff_lzw"),
    "fax.tif": picture(MASK, compression="group4"),
    "inks.tif": picture(BYTES, "CMYK"),
    **{
        f"{kind}.tif": tiff((100 * GREY).astype(kind))
        for kind in ("i1", "u2", "i4", "u4", "i8", "f2", "f8")
    },
    "bool.tif": tiff(MASK),
    "white_is_zero_8.tif": tiff(BYTES, photometric="miniswhite"),
    "white_is_zero_16.tif": tiff(BYTES.astype("u2") * 200, photometric="miniswhite"),
    "white_is_zero_4.tif": tiff(BYTES // 16, photometric="miniswhite", bitspersample=4),
    "big_endian_deflate.tif": tiff(GREY.astype("f4"), byteorder=">", compression="zlib"),
    "big_tiled.tif": tiff(GREY, bigtiff=True, byteorder=">", tile=(16, 16)),
    "deep_colour.tif": tiff(np.dstack([BYTES.astype("u2") * 200] * 3), photometric="rgb"),
    "planes.tif": tiff(np.stack([BYTES] * 3), photometric="rgb", planarconfig="separate"),
    "no_data.tif": tiff(np.where(MASK, 1.0, 9e9), extratags=[(42113, "s", 0, "9e9")]),
    "group.h5": hdf5(**{"telescope/pupil": MASK, "diameter": 8.0, "name": "VLT"}),
    "netcdf.nc": netcdf,
    "v73.mat": lambda p: matlab_73(p, {"pupil": GREY, "D": 8.0, "names": np.ones((3, 4), "u2")}),
    "v73_struct.mat": lambda p: matlab_73(p, {"tel": {"D": 8.0, "all": [{"pupil": GREY}]}}),
    "v73_sparse.mat": lambda p: matlab_73(p, {"pupil": scipy.sparse.csc_array(MASK * 1.0)}),
    "v4.mat": lambda p: scipy.io.savemat(p, {"pupil": GREY, "D": 8.0}, format="4"),
    "struct.mat": lambda p: scipy.io.savemat(
        p, {"version": 2, "ao": {"tel": {"D": 8, "pupil": MASK}}}, do_compression=True
    ),
    "cell.mat": lambda p: scipy.io.savemat(p, {"c": np.array([GREY, "a", 1], object)}),
    "objects.mat": beside_objects,
    "dense.mtx": lambda p: scipy.io.mmwrite(p, GREY),
    "coordinates.mtx": lambda p: scipy.io.mmwrite(p, scipy.sparse.coo_array(MASK * 1)),
    "pattern.mtx": lambda p: scipy.io.mmwrite(p, scipy.sparse.coo_array(MASK * 1), field="pattern"),
    **{
        f"{form}.npz": lambda p, form=form: scipy.sparse.save_npz(
            p, scipy.sparse.coo_array(MASK).asformat(form)
        )
        for form in ("csr", "csc", "coo", "dia")
    },
    "with_a_dict.npz": lambda p: np.savez(p, pupil=GREY, parameters={"D": 8}),
    "plain.fits": lambda p: fits.writeto(p, GREY),
    "zipped.fits.gz": lambda p: fits.writeto(p, GREY),
    "extension.fits": lambda p: fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(GREY)]).writeto(p),
    "tiles.fits": lambda p: fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(BYTES)]).writeto(p),
    "scaled.fits": scaled,
    "nan.fits": lambda p: fits.writeto(p, np.where(MASK, 1, np.nan)),
    "wavefront.fits": lambda p: fits.writeto(p, np.where(MASK, GREY - 0.8, np.nan)),
    "leading.fits": lambda p: fits.writeto(p, GREY[None]),
    **{
        f"{name}.{ending}": write
        for ending in ("png", "tif")
        for name, write in {
            "bits": picture(MASK),
            "grey": picture(BYTES),
            "deep": picture((GREY * 900).astype(np.uint16)),
            "palette": picture(MASK, "P"),
            "colour": picture(np.dstack([BYTES, BYTES // 2, 0 * BYTES])),
            "black_on_clear": picture(silhouette(0)),
            "white_on_clear": picture(silhouette(255)),
            "opaque": picture(BYTES, "RGBA"),
        }.items()
    },
    "float.tif": picture(GREY.astype(np.float32)),
    "fortran.npy": lambda p: np.save(p, np.asfortranarray(MASK)),
    "notes.npz": lambda p: np.savez_compressed(p, pupil=GREY, size=8, wavelengths=[1, 2]),
    "notes.mat": lambda p: scipy.io.savemat(p, {"pupil": MASK, "size": 8, "name": "x"}),
    "sparse.mat": lambda p: scipy.io.savemat(p, {"pupil": scipy.sparse.csc_array(GREY)}),
    "numpy.txt": lambda p: np.savetxt(p, GREY, header="a comment"),
    "commas.csv": lambda p: np.savetxt(p, GREY, delimiter=", "),
    "pandas.csv": lambda p: pd.DataFrame(MASK * 1).to_csv(p),
    "header.csv": lambda p: pd.DataFrame(MASK * 1).to_csv(p, index=False),
    "index.csv": lambda p: pd.DataFrame(MASK * 1).to_csv(p, header=False),
    "corner.csv": lambda p: pd.DataFrame(GREY).to_csv(p, index_label="y\\x"),
    "named.csv": lambda p: pd.DataFrame(MASK, list("abcdef"), list("ABCDEFGHI")).to_csv(p),
    "blanks.csv": lambda p: pd.DataFrame(np.where(MASK, 1, np.nan)).to_csv(
        p, header=False, index=False
    ),
    "german.csv": lambda p: pd.DataFrame(GREY).to_csv(
        p, sep=";", decimal=",", encoding="utf-8-sig"
    ),
    "spaces.txt": lambda p: pd.DataFrame(GREY).to_csv(
        p, sep=" ", decimal=",", header=False, index=False
    ),
    "excel.txt": lambda p: pd.DataFrame(np.where(MASK, "TRUE", "FALSE")).to_csv(
        p, sep="\t", encoding="utf-16", lineterminator="\r\n"
    ),
    "titled.csv": lambda p: p.write_bytes(
        "Pupille de l'été 2024\n\n% note\n".encode("cp1252")
        + "".join(",".join(map(str, row)) + ",\n\n" for row in MASK * 1).encode()
    ),
}


@pytest.mark.filterwarnings("error::asap_engine.AsapWarning:", "ignore:.*as a transmission")
@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_mask_in_the_files_order(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert np.array_equal(asap.read_mask(tmp_path / name).mask, MASK)
    if not name.endswith(".tga"):  # which has no signature
        assert np.array_equal(asap.read_mask(io.BytesIO((tmp_path / name).read_bytes())).mask, MASK)


def zipped(content, *others):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("folder")
        for name in ("folder/pupil", "__MACOSX/folder/._pupil", *others):
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.filterwarnings("ignore:.*as a transmission")
@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda x: gzip.compress(zipped(x))]
)
def test_any_format_may_be_compressed(pack, tmp_path):
    names = "plain.fits", "grey.png", "bool.tif", "group.h5", "struct.mat", "notes.npz", "dense.mtx"
    for name in (*names, "commas.csv", "fortran.npy"):
        WRITERS[name](tmp_path / name)
        packed = io.BytesIO(pack((tmp_path / name).read_bytes()))
        assert np.array_equal(asap.read_mask(packed).mask, MASK)


def test_unpacking_is_bounded_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(compression, "MOST_UNPACKED", 1000)
    assert asap.read_mask(io.BytesIO(gzip.compress(saved(MASK)))).n == MASK.sum()
    with pytest.raises(asap.FileError, match="unpacks to more than"):
        asap.read_mask(io.BytesIO(gzip.compress(saved(MASK) + bytes(10**7))))
    gc.collect()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("ending", ["png", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_as_viewers_turn_them(ending, orientation, tmp_path):
    image = Image.fromarray(MASK * np.uint8(255))
    image.getexif()[274] = orientation
    image.save(path := tmp_path / f"a.{ending}", exif=image.getexif(), lossless=True)
    assert np.array_equal(asap.read_mask(path).mask, np.array(ImageOps.exif_transpose(image)) > 0)


@pytest.mark.parametrize("is_negative", [False, True])
def test_where_white_is_zero_the_surround_of_a_pupil_is_dark(is_negative, tmp_path):
    disc, path = asap.pupil("annulus", 12).mask, tmp_path / "a.tif"
    tifffile.imwrite(path, disc != is_negative, photometric="miniswhite", metadata=None)
    assert np.array_equal(asap.read_mask(path).mask, disc)


def test_every_reader_takes_every_format(tmp_path):
    grid = asap.pupil("disc", 6)
    sensor, frames = asap.ShackHartmann(grid), asap.exact_frames(grid, asap.Kolmogorov(), 50)
    slopes, order, matrix = sensor.measure(frames), asap.random_order(grid), np.cov(frames.T)
    for array, read in [
        (order[np.newaxis], lambda path: asap.read_order(path, grid)[np.newaxis]),
        (slopes, lambda path: asap.read_slopes(path, sensor)),
        (matrix, lambda path: asap.DenseCovariance(path).matrix(grid)),
    ]:
        for write in (hdf5(a=array), tiff(array), lambda p: matlab_73(p, {"s": {"a": array}})):  # noqa: B023
            write(path := tmp_path / "file")
            path.write_bytes(bz2.compress(path.read_bytes()))
            assert read(path) == pytest.approx(array)
    pd.DataFrame(frames).to_csv(path := tmp_path / "labelled.csv")
    assert asap.Empirical(path).matrix(grid) == pytest.approx(matrix)


def test_arrays_inside_structs_are_chosen_by_their_paths(tmp_path):
    variables = {"tel": {"pupil": MASK * 1.0, "stop": np.eye(4)}, "masks": [np.eye(2), np.eye(3)]}
    matlab_73(tmp_path / "new.mat", variables)
    scipy.io.savemat(tmp_path / "old.mat", variables | {"masks": np.array(variables["masks"], "O")})
    for path in tmp_path.iterdir():
        with pytest.raises(asap.AmbiguousFileError) as caught:
            asap.read_mask(path)
        assert set(caught.value.choices) == {"tel.pupil", "tel.stop", "masks{1}", "masks{2}"}
        assert np.array_equal(asap.read_mask(path, array="tel.pupil").mask, MASK)
        assert asap.read_mask(path, array="masks{2}").n == 3
    scipy.io.savemat(path, {"gains": np.eye(3), "tel": {"pupil": MASK}})
    with pytest.warns(asap.AsapWarning, match=r"'gains' \(3 × 3\) was read, and not 'tel.pupil'"):
        assert asap.read_mask(path).n == 3


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*.mat"))
    if not paths:
        pytest.skip("This SciPy comes without its samples")
    compared = 0
    for path in (path for path in paths if "hdf5" not in path.name and "complex" not in path.name):
        theirs = scipy.io.loadmat(path, spmatrix=False)
        for stored in arrays_in(Source(path)):
            name, *steps = re.findall(r"\w+", stored.name)
            value = theirs[name]
            for step in steps:
                flat = value.ravel("F")
                value = flat[int(step) - 1] if step.isdigit() else flat[0][step]
            if value.dtype.kind != "c":
                dense = value.toarray() if scipy.sparse.issparse(value) else value
                assert np.array_equal(stored.decode(), dense)
                compared += 1
    assert compared > 100


def with_card(card, array, **options):
    """Return a FITS file with a card that Astropy would not write."""
    unit = fits.ImageHDU(array, fits.Header({"STANDIN": 1}))
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(file := io.BytesIO(), **options)
    before, _, after = file.getvalue().partition(b"STANDIN")
    return before + card.ljust(80).encode() + after[73:]


@pytest.mark.parametrize(
    "card", ["DATASUM = '1234567'", "DATASUM = '  '", "DATASUM =", "EXTNAME = PUPIL"]
)
def test_a_faulty_header_is_read_with_a_warning(card, tmp_path):
    (path := tmp_path / "a.fits").write_bytes(with_card(card, MASK * 1.0))
    with pytest.warns(asap.AsapWarning, match=card[:7]):
        assert np.array_equal(asap.read_mask(path).mask, MASK)
    cube = np.where(MASK, np.random.default_rng(0).random((5, *MASK.shape)), np.nan)
    path.write_bytes(with_card(card, cube))
    with pytest.warns(asap.AsapWarning, match=card[:7]):
        assert asap.Empirical(path).mean == pytest.approx(cube.mean(axis=0)[MASK])


def test_our_own_factor_files_stay_strict(tmp_path):
    asap.save_factor(small_factor(), path := tmp_path / "factor.fits")
    with fits.open(path) as units:
        place = units.fileinfo(units.index_of("DATA"))["datLoc"] + 7
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    with pytest.raises(asap.FileError, match="checksum"):
        asap.load_factor(io.BytesIO(content))


@pytest.mark.parametrize(
    ("card", "step"),
    [
        ("DX      = 1/64", 1 / 64),
        ("DX      = 0.05;", 0.05),
        ("DX      = '5 cm'", 0.05),
        ("COMMENT dx=0.25; ox=-1", 0.25),
        ("DX      = 'unended", None),
        ("PUPLSCAL= 0.0.5", None),
        ("OTHER   = what ever", None),
    ],
)
def test_a_card_that_cannot_be_parsed_does_not_stop_the_read(card, step):
    content = with_card(card, MASK * 1.0)
    assert np.array_equal(asap.read_mask(io.BytesIO(content), step=1).mask, MASK)
    assert asap.image_info(io.BytesIO(content)).step == step


def unsupported(path):
    yield lambda: Image.fromarray(BYTES).save(path, "jpeg"), "JPEG"
    yield lambda: Image.fromarray(BYTES).save(path, "webp"), "lossy"
    yield lambda: Image.fromarray(BYTES).save(path, "pdf"), "PDF"
    yield lambda: path.write_bytes(pickle.dumps(MASK)), "pickle"
    yield lambda: path.write_bytes(zipped(b"1", "other")), "zip of 2 files"
    yield lambda: path.write_bytes(zipped(b"1", "[Content_Types].xml")), "spreadsheet"
    yield lambda: scipy.io.netcdf_file(path, "w").close(), "netCDF"
    yield lambda: fits.BinTableHDU(np.ones(3, "f8,f8")).writeto(path, overwrite=True), "table"
    yield lambda: path.write_text("version https://git-lfs.github.com/spec/v1\nsize 12"), "LFS"
    yield lambda: path.write_text("# Created by Octave" + "\n# name: a\n1 0" * 2), "Octave"

    def tar():
        with tarfile.open(path, "w:gz") as archive:
            archive.addfile(tarfile.TarInfo("pupil"))

    def filtered():
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=GREY, compression=32001, allow_unknown_filter=True)

    def external():
        with h5py.File(path, "w") as file:
            file.create_dataset("a", (2, 2), "u1", external=[(path.with_name("other"), 0, 4)])

    yield from [(tar, "archive"), (filtered, "plug-in"), (external, "other files")]


def test_a_sound_file_that_is_not_supported_is_not_called_damaged(tmp_path):
    for write, words in unsupported(path := tmp_path / "a"):
        write()
        with pytest.raises(asap.FileError, match=words) as caught:
            asap.read_mask(path)
        assert "damaged" not in str(caught.value)


def test_threshold_invert_and_step(tmp_path):
    np.save(tmp_path / "grey.npy", GREY)
    grid = asap.read_mask(tmp_path / "grey.npy", threshold=0.8, invert=True, step=0.5)
    assert (grid.mask.tolist(), grid.step) == ((GREY < 0.8).tolist(), 0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["two.npz", "two.mat", "two.fits", "two.tif"])
def test_several_arrays_are_listed_and_can_be_chosen(name, tmp_path):
    path, first, second = tmp_path / name, ~MASK * np.uint8(1), MASK * np.uint8(1)
    {
        "two.npz": lambda: np.savez(path, a=first, b=second),
        "two.mat": lambda: scipy.io.savemat(path, {"a": first, "b": second}),
        "two.fits": lambda: fits.HDUList([fits.PrimaryHDU(first), fits.ImageHDU(second)]).writeto(
            path
        ),
        "two.tif": lambda: Image.fromarray(first).save(
            path, save_all=True, append_images=[Image.fromarray(second)]
        ),
    }[name]()
    with pytest.raises(asap.AmbiguousFileError, match="6 × 9") as caught:
        asap.read_mask(path)
    assert np.array_equal(asap.read_mask(path, array=caught.value.choices[1]).mask, MASK)
    with pytest.raises(asap.FileError, match="no array 'c'"):
        asap.read_mask(path, array="c")


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def png_header(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
        + chunk(b"IDAT")
    )


def saved(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def fits_header(side):
    cards = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side}
    return fits.Header(cards).tostring().encode()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.npy", b"", "empty"),
        ("a.npy", saved(np.zeros((3, 3))), "empty mask"),
        ("a.npy", saved(np.ones((2, 3, 3))), "2 planes of 3 × 3.*plane="),
        ("a.npy", saved(np.ones((2, 2, 3, 3))), "2 × 2 × 3 × 3"),
        ("a.npy", saved(np.ones((3, 3), complex)), "real numbers"),
        ("a.npy", saved(np.ones((3, 3), object)), "never unpickled"),
        ("a.npy", saved(np.ones((3, 3)))[:-5], "cut short"),
        ("a.png", b"1,0\n0,1", "does not start as one"),
        ("a.npy", npy_header((50000, 50000)), "limit"),
        ("a.png", png_header(50000), "limit"),
        ("a.fits", fits_header(50000), "limit"),
        ("a.fits.gz", gzip.compress(fits_header(9000)), "limit.*size="),
        ("a.npy.xz", lzma.compress(npy_header((9000, 9000))), "limit.*size="),
        ("a.png.bz2", bz2.compress(png_header(9000)), "limit.*size="),
        ("a.mtx", b"%%MatrixMarket matrix coordinate real general\n99999 99999 0", "limit"),
        ("a.fits", fits_header(50), "cut short"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "cut short"),
        ("a.csv", b"1,0,1\n0,x,1\n1,1,1", "Line 2 has 'x'"),
        ("a.csv", b"1,x,1\n0,1,1\n1,1,1", "Line 1 has 'x'"),
        ("a.csv", b"1,0,1\n0,1,1\n1,1", "Line 3 has 2 cells"),
        ("a.csv", b"#DIV/0!,0,1\n0,1,1\n1,1,1", "Line 1 has '#DIV/0!'"),
        ("a.txt", b"only words", "no numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_message(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(asap.FileError, match=f"^{name}.*{message}"):
        asap.read_mask(tmp_path / name)


@given(st.sampled_from(["grey.png", "zipped.fits.gz", "notes.npz"]), st.data())
def test_damage_under_a_checksum_never_changes_the_mask(tmp_path_factory, name, data):
    path = tmp_path_factory.mktemp("damaged") / name
    WRITERS[name](path)
    content = bytearray(path.read_bytes())
    place = data.draw(st.integers(0, 9999)) % len(content)
    content[place] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content[: place if data.draw(st.booleans()) else None])
    with contextlib.suppress(asap.AsapError):
        assert np.array_equal(asap.read_mask(path).mask, MASK)


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("ordering", ["random", "lexicographic"])
@pytest.mark.parametrize("mask", [MASK, np.ones((4, 5), bool)])
def test_an_order_is_a_list_or_a_map_from_0_or_1(mask, ordering, base, tmp_path):
    grid = asap.Grid(mask)
    order = getattr(asap, f"{ordering}_order")(grid)
    ranks = np.argsort(order) + base
    forms = [order + base, (order + base)[None], grid.to_image(ranks), grid.to_image(ranks, fill=0)]
    for form in forms:
        np.savetxt(tmp_path / "order.csv", form, delimiter=",", fmt="%g")
        scipy.io.savemat(tmp_path / "order.mat", {"order": form})
        for read in (asap.read_order(tmp_path / name, grid) for name in ("order.csv", "order.mat")):
            assert read.tolist() == order.tolist()
        assert asap.nearest_structure(grid, form, 3).permutation.tolist() == order.tolist()
    with pytest.raises(asap.FileError, match=r"order\.csv.*shape"):
        asap.read_order(tmp_path / "order.csv", asap.pupil("square", 3))
