"""One mask, and the ways in which other programs write it to a file."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from PIL import Image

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


def zipped(content, *others):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("folder")
        for name in ("folder/pupil", "__MACOSX/folder/._pupil", *others):
            archive.writestr(name, content)
    return file.getvalue()


def saved(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()
