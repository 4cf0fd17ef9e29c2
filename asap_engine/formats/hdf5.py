"""HDF5 files, through h5py: plain ones, netCDF-4, and MATLAB's ``-v7.3``."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..support import checks
from ..support.errors import FileError
from .notes import KEYWORDS, Card, column_units, notes_from
from .source import Source
from .stored import Stored, check_size, checked

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_DEEPEST = 8  # cells within cells; references may run in a circle
_MOST_CELLS = 100_000  # of a cell array


def hdf5_arrays(source: Source) -> list[Stored]:
    """List the numeric datasets of a file, by their paths."""
    arrays: list[Stored] = []

    def visit(path: str, item: Any) -> None:
        if is_matlab or "MATLAB_class" in item.attrs:
            if not path.startswith("#"):  # MATLAB's own store, to which cells refer
                arrays.extend(_matlab_arrays(source, path.replace("/", "."), item))
        elif _holds_numbers(item):
            read = partial(_read, source, item.name)
            whole = "the whole file", _cards(item.file)
            group = f"the group {item.parent.name}", _cards(item.parent)
            notes = notes_from(_cards(item), *([group, whole] if "/" in path else [whole]))
            notes = replace(notes, column_units=column_units(_table_header(item)))
            arrays.append(Stored(path, item.shape, read, read, notes).with_fields(item.dtype))

    is_matlab = source.format == "MATLAB 7.3"
    with _opened(source) as file:
        file.visititems(visit)  # which follows no link to another file
    return arrays


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import h5py

    with source.open() as stream, h5py.File(stream, "r") as file:
        yield file


def _holds_numbers(item: Any) -> bool:
    return getattr(item, "shape", None) is not None and item.dtype.kind in "biufcV"


def _read(source: Source, path: str, start: int | None = None, stop: int | None = None) -> Any:
    """Return some of the first axis of a dataset, or all, unpacked as netCDF's conventions say."""
    with _opened(source) as file:
        dataset = file[path]
        _check_readable(dataset)
        values, attributes = dataset[start:stop] if dataset.shape else dataset[()], dataset.attrs
        for name in {"_FillValue", "missing_value"} & set(attributes):
            if (is_missing := np.isin(values, attributes[name])).any():
                values = np.where(is_missing, np.nan, values)
        if {"scale_factor", "add_offset"} & set(attributes):
            values = values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0)
        return _without_masks(np.asarray(values))


def _without_masks(values: Any) -> Any:
    """Put NaN in a table's masked cells, which Astropy marks in a field "x.mask" beside "x"."""
    names = values.dtype.names or ()
    if not (masked := [name for name in names if f"{name}.mask" in names]):
        return values
    kept = [name for name in names if name.removesuffix(".mask") not in masked or name in masked]
    columns = {name: values[name] for name in kept}
    for name in masked:
        if columns[name].dtype.kind in "biuf":
            columns[name] = np.where(values[f"{name}.mask"], np.nan, columns[name])
    fields = [(name, each.dtype, each.shape[values.ndim :]) for name, each in columns.items()]
    return np.rec.fromarrays(list(columns.values()), dtype=fields, shape=values.shape)


def _check_readable(dataset: Any) -> None:
    import h5py

    if dataset.external or dataset.is_virtual:
        raise FileError(f"Its {dataset.name} is kept in other files; save it in this one.")
    properties = dataset.id.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise FileError(
                f"Its {dataset.name} is compressed with {name.decode(errors='replace') or code}, "
                "which needs a plug-in; save it with gzip."
            )


def _table_header(item: Any) -> str:
    """Return what Astropy keeps beside a table, in lines of text, or else nothing."""
    import h5py

    name = f"{item.name}.__table_column_meta__"
    if not isinstance(item.file.get(name, getlink=True), h5py.HardLink):
        return ""
    _check_readable(lines := item.file[name])
    return "\n".join(map(_text, lines[:_MOST_CELLS]))


def _cards(item: Any) -> dict[str, Card]:
    names = (name for name in item.attrs if name.upper() in KEYWORDS)
    return {name.upper(): Card(_text(item.attrs[name])) for name in names}


def _text(attribute: Any) -> str:
    with suppress(ValueError):  # several values
        attribute = np.asarray(attribute).item()
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _matlab_arrays(source: Source, name: str, item: Any, depth: int = 0) -> Iterator[Stored]:
    """Yield the arrays of a variable or a field, with the axes that MATLAB shows: in reverse."""
    import h5py

    path, is_nested = item.name, depth > 0 or "." in name
    matlab_class = _text(item.attrs.get("MATLAB_class", "double"))
    if "MATLAB_sparse" in item.attrs:
        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        yield Stored.sparse(
            name, shape, partial(_read_sparse, source, path, shape), is_nested=is_nested
        )
    elif isinstance(item, h5py.Group):
        for field in item if depth else ():  # the other groups are visited anyway
            if isinstance(item.get(field, getlink=True), h5py.HardLink) and depth < _DEEPEST:
                yield from _matlab_arrays(source, f"{name}.{field}", item[field], depth + 1)
    elif "MATLAB_sparse" in item.parent.attrs or "MATLAB_empty" in item.attrs:
        return
    elif h5py.check_ref_dtype(item.dtype) and depth < _DEEPEST:
        _check_readable(item)
        check_size(item.shape, _MOST_CELLS)
        for number, reference in enumerate(np.ravel(item[()]), 1):
            yield from _matlab_arrays(
                source, f"{name}{{{number}}}", item.file[reference], depth + 1
            )
    elif _holds_numbers(item) and matlab_class.startswith(_MATLAB_NUMBERS):
        yield Stored(name, item.shape[::-1], lambda: _read(source, path).T, is_nested=is_nested)


def _read_sparse(source: Source, path: str, shape: tuple[int, int]) -> Any:
    with _opened(source) as file:
        if "data" not in file[path]:  # all zeros
            return sparse.csc_array(shape)
        for name in ("data", "ir"):
            check_size(file[path][name].shape, checks.MAX_NONZEROS)
    data, rows, starts = (_read(source, f"{path}/{name}") for name in ("data", "ir", "jc"))
    with source.blamed():
        return checked(sparse.csc_array((data, rows.astype(int), starts.astype(int)), shape))
