"""A profile of turbulence, by its name or from a user's table."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..formats.columns import Column, columns_in
from ..formats.source import File, Source, is_file
from ..formats.text import decoded
from ..screens.layer import ROUNDING, Layer, checked_layers
from ..screens.profile import WAVELENGTH, Profile, layers_of
from ..screens.published import PUBLISHED
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError, InputError, warn
from .profile_columns import EXAMPLE, Known, possible_winds, understood
from .profile_headings import is_above_the_sea, is_by_the_compass

_MOST_LAYERS = 1000
_TOP_OF_THE_AIR = 100  # km; so a larger number can only be metres
_USUAL_R0 = 0.01, 0.5  # metres; Cn² that is taken for Cn² dh gives far more
_POSSIBLE_R0 = 1e-4, 100  # metres; any other r0 means that the column has an unstated factor
_BYTES_FOR_A_DIAGNOSIS = 1 << 16
_CELL_WITH_UNIT = re.compile(
    r'(?:^|[\s,;|"])(-?\d+(?:\.\d+)? ?(?:k?m|ft|m/s|km/h|deg|°))(?=\s*(?:[,;|\t"]|$)|\s+-?\d)'
)


def profile(
    source: str | File | Sequence[Layer],
    *,
    columns: str | Sequence[str] | None = None,
    array: str | int | None = None,
) -> Profile:
    r"""Return the layers of a published profile, or of a table.

    A table has a row for each layer, and its header names the columns: the altitude above the
    telescope in m or km; the strength as Cn² dh, Cn², a fraction, a percentage or a weight; and, if
    they are known, the speed and the direction of the wind. Without speeds the layers stand still.
    Without directions, the wind turns by 137.5° from each layer to the next.

    Parameters
    ----------
    source : str, path, binary file or list of Layer
        "eso-35", "mauna-kea-13n", "keck", "paranal" or "las-campanas"; or a file in any format of
        `read_mask`; or your own layers, to get their seeing and other figures.
    columns : str or list of str, optional
        Headings to use in place of the file's. Give one for every column, with "-" to skip it, as
        in "altitude km, -, fraction". Or rename only some, as in "h=altitude km, Q1=percent".
    array : str or int, optional
        The matrix, group or struct to read, where a file has several.

    Returns
    -------
    Profile
        A list of `Layer` in metres, whose fractions sum to 1. It has an `r0` if it is published, or
        if the table gives Cn².

    Examples
    --------
    >>> import io
    >>> len(profile("eso-35"))
    35
    >>> profile(io.BytesIO(b"altitude [km], percent, speed \n 0, 75, 8 \n 10, 25, 30"))[1]
    Layer(fraction=0.25, speed=30.0, direction=137.5, altitude=10000.0)
    """
    headings = _headings(columns)
    is_named = isinstance(source, str) and source.lower() in PUBLISHED
    if (is_named or not is_file(source)) and (headings or array is not None):
        raise InputError("columns and array apply only to a profile in a file; omit them.")
    if isinstance(source, str) and is_named:
        known = PUBLISHED[source.lower()]
        layers = layers_of(known.altitudes, known.strengths, known.speeds)
        return Profile(layers, known.r0, known.L0, known.citation)
    if isinstance(source, list | tuple):
        own = source if isinstance(source, Profile) else Profile(())
        return Profile(checked_layers(source), own.r0, own.L0, own.citation)
    if not is_file(source) or (isinstance(source, str) and _is_no_file(source)):
        raise InputError(
            f"The profile's source is {checks.shown(source)}, which is neither a file nor a known "
            f"name; choose one of {', '.join(PUBLISHED)}, or give the path of a table."
        )
    file = Source(source)
    try:
        table = columns_in(file, array)
        with file.blamed():
            known_columns = understood(table, headings)
            if file.format == "text":
                _warn_of_numbered_row(file.name, table)
            site = _from_table(file.name, known_columns)
            unread = possible_winds(table, headings, len(site))
            _warn_of_unread_wind(file.name, known_columns, unread, headings)
            return site
    except FileError:
        _refuse_units_in_cells(file)
        raise


def _warn_of_numbered_row(name: str, table: list[Column]) -> None:
    """Say how a first row of 0, 1, 2 was read. It may be a layer, or pandas' header."""
    names, numbers = [each.name for each in table], list(range(len(table)))
    said = f"{name}: its first row, {', '.join(map(str, numbers))}, was taken as"
    remedy = "Name the columns in a header to settle that."
    if names == list(map(str, numbers)):
        warn(f"{said} a header, not a layer. {remedy}")
    elif len(table) > 2 and not any(names):
        with suppress(FileError):  # a column of text
            if [each.read()[0] for each in table] == numbers:
                warn(f"{said} a layer, not a header. {remedy}")


def _warn_of_unread_wind(
    name: str, known: dict[str, Known], unread: list[Column], headings: list[str]
) -> None:
    """Name the `unread` columns, if the table lacks a part of the wind that one may hold."""
    missing = [role for role in ("speed", "direction") if role not in known]
    is_told = missing == ["speed"]  # by `_winds`
    if not (missing and unread) or is_told or {"wind x", "wind y"} <= known.keys():
        return
    result = "the layers stand still" if "speed" in missing else "default directions are used"
    to_read = ",".join([*headings, f"{unread[0].name}={missing[0]}"])
    to_skip = ",".join([*headings, *(f"{each.name}=-" for each in unread)])
    warn(
        f"{name} names no {missing[0]} of the wind, so {result}. If its {unread[0].name!r} is the "
        f'{missing[0]}, give "{to_read}" as the profile\'s columns; if none is, give "{to_skip}".'
    )


def _refuse_units_in_cells(file: Source) -> None:
    """Name the cause, if a table could not be read because most rows have a cell like 10 km."""
    if file.format != "text":
        return
    with file.open() as stream:
        lines = decoded(stream.read(_BYTES_FOR_A_DIAGNOSIS)).splitlines()
    rows = {number: x for number, x in enumerate(lines, 1) if re.search(r"\b\d.*\b\d", x)}
    cells = [(number, cell[1]) for number, x in rows.items() if (cell := _CELL_WITH_UNIT.search(x))]
    if len(cells) > len(rows) / 2:
        raise FileError(
            f"{file.name}: Line {cells[0][0]} has {cells[0][1]!r}, a number with a unit. Write "
            'plain numbers in the cells, and the unit in the heading, as in "altitude [km]".'
        )


def _is_no_file(text: str) -> bool:
    return not re.search(r"[./\\]", text) and not Path(text).is_file()


def _headings(columns: str | Sequence[str] | None) -> list[str]:
    if columns is None:
        return []
    headings = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(headings, list | tuple) or not all(isinstance(x, str) for x in headings):
        raise InputError(f"columns is {checks.shown(columns)}; give headings, as in {EXAMPLE}.")
    return [heading.strip() for heading in headings]


def _from_table(name: str, known: dict[str, Known]) -> Profile:
    lengths = {each.label: each.read().size for each in known.values()}
    if len(set(lengths.values())) > 1:
        listing = ", ".join(f"{label} has {size}" for label, size in lengths.items())
        raise FileError(f"Its columns differ in length ({listing}); give each layer all values.")
    if (count := max(lengths.values())) > _MOST_LAYERS:
        raise FileError(f"It has {count:,} layers, above the limit of {_MOST_LAYERS:,}; bin them.")
    altitudes = _metres(known["altitude"])
    if not known["strength"].read().any():
        raise FileError(
            f"Its {known['strength'].label} is 0 in every layer; at least one layer needs some."
        )
    strengths, r0 = _strengths(name, known, altitudes)
    if is_above_the_sea(known["altitude"].heading):
        warn(
            f"{name}: its {known['altitude'].label} counts from sea level, but is taken as above "
            "the telescope. Subtract the site's altitude, and leave out the layers below it."
        )
    return Profile(layers_of(altitudes, strengths, *_winds(name, known)), r0, citation=name)


def _winds(name: str, known: dict[str, Known]) -> tuple[Floats | None, Floats | None]:
    """Return the speeds in m/s and the directions in degrees, as far as the table has them."""
    components = [known[role] for role in ("wind x", "wind y") if role in known]
    if len(components) == 2:
        x, y = (each.scaled() for each in components)
        return np.hypot(x, y), np.degrees(np.arctan2(y, x)) % 360
    if components and "speed" not in known:
        raise FileError(
            f"Its {components[0].label} is one component of the wind, and the other is missing. If "
            f"it is the speed, say so in the profile's columns, as in "
            f'"{components[0].column.name}=speed".'
        )
    speeds = known["speed"].scaled() if "speed" in known else None
    if speeds is None and "direction" in known:
        warn(
            f"{name} has the wind's {known['direction'].label} but no speed, so the layers stand "
            'still. If a column holds the speed, head it "speed".'
        )
    return speeds, _degrees(name, known["direction"]) if "direction" in known else None


def _degrees(name: str, known: Known) -> Floats:
    values = known.read()
    if known.meaning.scale is None and np.abs(values).max() <= 2 * math.pi and (values % 1).any():
        entry = f"{known.column.name}=" * bool(known.column.name) + "direction rad"
        raise FileError(
            f"Its {known.label} goes up to {np.abs(values).max():g}. Is that in deg or in rad? Say "
            f'so in the header, or in the profile\'s columns, as in "{entry}".'
        )
    if is_by_the_compass(known.heading):
        warn(
            f"{name}: its {known.label} is taken as where the wind blows to, from +x toward +y, "
            'and not by the compass. Convert it if need be, and head it "direction".'
        )
    return known.scaled()


def _metres(known: Known) -> Floats:
    values, scale, quantity = known.read(), known.meaning.scale, known.meaning.quantity
    highest = np.abs(values).max()
    if scale is None and 0 < highest <= _TOP_OF_THE_AIR:
        entry = f"{known.column.name}=" * bool(known.column.name) + f"{quantity} km"
        raise FileError(
            f"Its {known.label} goes up to {highest:g}. Is that in m or in km? Say so in the "
            f'header, or in the profile\'s columns, as in "{entry}".'
        )
    if scale in (None, 1) and known.column.grouped:
        raise FileError(
            f"Its {known.label} has {known.column.grouped!r}, whose separator may be for "
            "decimals or for thousands; write whole metres without one, as in 16000."
        )
    if highest * (scale or 1) > 1000 * _TOP_OF_THE_AIR:
        raise FileError(
            f"Its {known.label} goes up to {highest * (scale or 1) / 1000:,g} km, which is above "
            "the atmosphere; correct the value or its unit."
        )
    return known.scaled()


def _strengths(
    name: str, known: dict[str, Known], altitudes: Floats
) -> tuple[Floats, float | None]:
    """Return the layers' relative strengths, and r0 if they are absolute too."""
    column = known["strength"]
    (quantity, scale), values = column.meaning, column.scaled()
    total = float(values.sum())
    is_whole = any(abs(total / whole - 1) <= ROUNDING for whole in (1, 100))
    if quantity == "fraction" and not is_whole:
        warn(
            f"{name}: its {column.label} sums to {total:.4g}, and not to 1 or 100. The layers were "
            "scaled to share all the turbulence; check that none is missing."
        )
    if quantity in ("fraction", "weight") or (is_whole and scale in (None, 1)):
        return values, None
    if quantity == "cn2" and (scale is not None or "thickness" in known):
        slabs = _metres(known["thickness"]) if "thickness" in known else _thicknesses(altitudes)
        values = values * slabs
    elif quantity == "cn2":
        if not _USUAL_R0[0] <= _r0_of(total) <= _USUAL_R0[1]:
            raise FileError(
                f"Its {column.label} sums to {total:.3g}. Is that Cn² dh, Cn² or a relative "
                "weight? Say so in the header or in the profile's columns: "
                '"cn2 dh", "cn2 [m^-2/3]" or "weight".'
            )
        warn(
            f"{name}: its {column.label} has no unit, and was read as Cn² dh, which gives an r0 of "
            f'{_r0_of(total):.3g} m. To settle it, head the column "cn2 dh" or "cn2 [m^-2/3]".'
        )
    if not _POSSIBLE_R0[0] <= (r0 := _r0_of(float(values.sum()))) <= _POSSIBLE_R0[1]:
        warn(
            f"{name}: its {column.label} would give an r0 of {r0:.3g} m, so only the layers' "
            'shares were taken. For r0 too, give the unit, as in "cn2 dh [1e-13 m^1/3]".'
        )
        return values, None
    return values, r0


def _thicknesses(altitudes: Floats) -> Floats:
    """Return the weights of the trapezoid rule, for a Cn² that is sampled at `altitudes`."""
    steps = np.diff(altitudes)
    if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
        raise FileError(
            "It gives Cn², and integrating that needs each layer's thickness. Add a column of "
            "thicknesses, or give several altitudes in order."
        )
    return np.convolve(np.abs(steps), [0.5, 0.5])


def _r0_of(integral: float) -> float:
    """Return Fried's parameter at 500 nm, for the integral of Cn² in m^(1/3)."""
    return float((0.423 * (2 * math.pi / WAVELENGTH) ** 2 * integral) ** (-3 / 5))
