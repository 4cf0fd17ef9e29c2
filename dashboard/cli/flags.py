"""Flags made from the model of the settings, and settings made from flags."""

import json
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import param

from ..model.parameters import Model, NumberOrFile, SettingError, Text
from ..model.settings import ORDERING_FOR, Settings
from ..model.uploads import Upload
from ..model.view import Display
from ..tabs import PageDisplay
from .warnings import warn

Command = Callable[..., None]
FACTOR_ENDINGS = (".npz", ".fits", ".zip")
CUBE_ENDINGS = (".fits", ".npy")
_OTHER_FLAGS = {"r0_wavelength": "wavelength"}  # in links, that name is the Wind tab's
_MOST_SETTINGS = 1 << 20
_MOST_VALUES = 10_000


def option(model: type[Model], name: str, many: bool = False) -> Callable[[Command], Command]:
    """Return the flag for a parameter. With `many`, it takes a list: ``3,5,8`` or ``1:20``."""
    parameter, flag = model.param[name], _OTHER_FLAGS.get(name, name.replace("_", "-"))

    def convert(context: click.Context, _: click.Parameter, text: str | bool | None) -> Any:
        if text is None:
            return None
        if model.is_file(name):
            return [Upload.on_disk(str(text))]
        try:
            words = _expand(str(text)) if many and not isinstance(parameter, Text) else [str(text)]
            values = [model.parse(name, word, on_page=False) for word in words]
        except SettingError as error:
            raise click.BadParameter(str(error)) from None
        warn(_doubt_of_list(parameter, str(text)) if many else model.doubt(name, str(text)))
        return values

    if isinstance(parameter, param.Boolean):
        return click.option(
            f"--{flag}/--no-{flag}", name, default=None, callback=convert, help=parameter.doc
        )
    choices = ", ".join(parameter.objects) + ". " if isinstance(parameter, param.Selector) else ""
    default = "" if parameter.default is None else f" [default: {parameter.default}]"
    metavar = "FILE" if model.is_file(name) else "NAME" if choices else "NUMBER"
    if isinstance(parameter, NumberOrFile):
        metavar = "NUMBER|file"
    elif isinstance(parameter, Text):
        metavar = "TEXT"
    help = f"{choices}{parameter.doc}{default}"
    return click.option(f"--{flag}", name, callback=convert, metavar=metavar, help=help)


def options(model: type[Model], *names: str, many: bool = False) -> Callable[[Command], Command]:
    """Return the flags for several parameters."""

    def decorate(command: Command) -> Command:
        for name in reversed(names):
            command = option(model, name, many)(command)
        return command

    return decorate


def out(
    help: str, endings: Sequence[str] = (), flag: str = "--out", required: bool = True
) -> Callable[[Command], Command]:
    """Return the flag for a file to write, whose name is checked before any work is done."""

    def check(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
        if path and not path.expanduser().parent.is_dir():
            raise SettingError(
                f"There is no folder {str(path.parent)!r} to write in; create it first."
            )
        if path and endings and path.suffix.lower() not in endings:
            listed = f"{', '.join(endings[:-1])} or {endings[-1]}"
            raise SettingError(f"The name {path.name!r} must end in {listed}.")
        return path

    return click.option(
        flag, metavar="FILE", help=help, required=required, type=Path, callback=check
    )


def cube_options(command: Command) -> Command:
    """Add the flags for the values in a cube of wavefronts."""
    dtypes = click.Choice(["float64", "float32"])
    dtype = click.option("--dtype", type=dtypes, default="float64", show_default=True)
    help = "For cells outside the pupil: nan, or 0."
    return dtype(click.option("--fill", default=math.nan, metavar="NUMBER", help=help)(command))


def setting_options(many: bool = False) -> Callable[[Command], Command]:
    """Return a flag for each setting, and ``--settings``."""

    def decorate(command: Command) -> Command:
        command = options(Settings, *Settings.names(), many=many)(command)
        help = "Start from an export: its settings.json, its zip, or a factor. Flags override it."
        return click.option("--settings", "replay", type=Path, metavar="FILE", help=help)(command)

    return decorate


def combine(replay: Path | None, given: dict[str, Any]) -> Settings:
    """Return the settings of a file, if any, with the values of flags and what those imply."""
    from ..compute.opening import changes_for

    stored = _read(replay)["settings"] if replay else {}
    implied: dict[str, Any] = {}
    for name in ("frames", "matrix", "order", "mask", "factor", "subapertures", "points"):
        if name in given:
            axis = given.get("frame_axis", "auto") if name == "frames" else "auto"
            implied |= changes_for(name, given[name], axis)
    if "size" in given and implied.get("pupil") == "frames":
        del implied["pupil"]
    if "radius" in given and "m" not in given:
        implied |= {"parents": "radius", "ordering": "lexicographic"}
    elif given.get("ordering") == "frim" and "m" not in given:
        implied["parents"] = "stencil"
    elif ("m" in given or "ordering" in given) and stored.get("parents") in ORDERING_FOR:
        implied["parents"] = "nearest"
    if "L0" in given:
        implied["turbulence"] = "von_karman"
    if "formula" in given:
        implied["potential"] = "formula"
    if "draws" in given:
        implied["learn_from"] = "draws"
    if given.get("parents") in ORDERING_FOR:
        implied["ordering"] = ORDERING_FOR[given["parents"]]
    return Settings(**stored | implied | given)


def split(replay: Path | None, given: dict[str, Any]) -> tuple[dict[str, Any], Display]:
    """Return the settings among the flags `given`, and an export's display with the rest."""
    settings, display = (
        {name: given[name][0] for name in model.names() if given.get(name)}
        for model in (Settings, PageDisplay)
    )
    return settings, PageDisplay(**(_read(replay)["display"] if replay else {}) | display)


def _doubt_of_list(parameter: Any, text: str) -> str:
    """Say that a comma was taken to part two values, if it may have been within one number."""
    is_decimal = isinstance(parameter, param.Number) and not isinstance(parameter, param.Integer)
    if is_decimal and (parts := re.fullmatch(r"\s*(-?\d{1,3}),([1-9]|\d{3}|0\d+)\s*", text)):
        return (
            f"{parameter.label} is {text!r}, which was taken as two values, {int(parts[1])} and "
            f"{int(parts[2])}. In a sweep, write decimals with a point."
        )
    return ""


def _expand(text: str) -> list[str]:
    words: list[str] = []
    for word in text.split(","):
        if span := re.fullmatch(r"\s*(\d+)\s*(?::|-|\.\.)\s*(\d+)\s*", word):
            values = range(int(span[1]), int(span[2]) + 1)
            if not 0 < len(values) <= _MOST_VALUES:
                raise SettingError(f"The range {word!r} must have 1 to {_MOST_VALUES} values.")
            words += map(str, values)
        else:
            words.append(word)
    return words


def _exported(path: Path) -> Any:
    """Return what a settings.json holds, be it alone, in a bundle or in a factor."""
    import asap_engine as asap

    with suppress(OSError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        is_zip = zipfile.is_zipfile(path)
        with zipfile.ZipFile(path).open("settings.json") if is_zip else path.open("rb") as stream:
            return json.loads(stream.read(_MOST_SETTINGS))
    if path.suffix == ".json" and path.is_file():
        raise SettingError(f"{path.name} is not JSON; give a file that the page or asap wrote.")
    return {"settings": asap.load_factor(path).settings.get("explorer")}


def _read(path: Path) -> dict[str, dict[str, Any]]:
    content = _exported(path.expanduser())
    if isinstance(content, dict) and str(content.get("asap_settings", 1)) != "1":
        raise SettingError(f"{path.name} is from a later version; upgrade ASAP Explorer.")
    if not isinstance(content, dict) or not isinstance(content.get("settings"), dict):
        raise SettingError(
            f"{path.name} holds no settings; give a file that the page or asap wrote."
        )

    def values(model: type[Model], record: Any) -> dict[str, Any]:
        if unknown := set(record) - set(model.names()):
            raise SettingError(f"{path.name} has an unknown setting {unknown.pop()!r}; remove it.")
        return {
            name: Upload.on_disk(str(value), path.parent)
            if model.is_file(name)
            else model.parse(name, "" if value is None else str(value), on_page=False)
            for name, value in dict(record).items()
        }

    return {
        "settings": values(Settings, content["settings"]),
        "display": values(PageDisplay, content.get("display", {})),
    }
