"""What else changes when a user brings a file."""

from contextlib import suppress
from typing import Any

import asap_engine as asap
from asap_engine.formats.any_file import find_array
from asap_engine.formats.streams import Source
from asap_engine.io.factors import is_factor
from asap_engine.io.masks import read_image

from ..parameters import SettingError
from ..settings import GROUPS, Settings
from ..uploads import Upload
from . import recipe


def changes_for(name: str, upload: Upload) -> dict[str, Any]:
    """Return the changes of settings that put `upload` to use as the file `name`."""
    if name == "factor":
        return _for_factor(upload)
    changes: dict[str, Any] = {name: upload, "factor": None}
    if name == "mask":
        return changes | {"pupil": "file", "threshold": Settings.threshold, "invert": False}
    if name == "order":
        return changes | {"ordering": "file", "parents": "nearest"}
    if (
        name == "frames"
        and len(recipe.truth(Settings(turbulence=name, frames=upload)).run().shape) > 2
    ):
        changes["pupil"] = "frames"
    return changes | {"turbulence": name}


def _for_factor(upload: Upload) -> dict[str, Any]:
    """Set the controls to what made the factor, as far as the file tells and the page can."""
    factor: asap.Factor = recipe.call("load_factor", upload).run()
    names = [name for group in GROUPS.values() for name in group if not Settings.is_file(name)]
    changes = {name: getattr(Settings, name) for name in names}
    for part in ("covariance", "explorer"):
        record = factor.settings.get(part)
        for name, value in record.items() if isinstance(record, dict) else ():
            name = {"model": "turbulence"}.get(name, name)
            if name in names:
                with suppress(SettingError):
                    changes[name] = Settings.parse(name, "" if value is None else str(value))
    # What came from other files is gone; the mask, at least, is in this one.
    if changes["ordering"] == "file":
        changes["ordering"] = Settings.ordering
    if changes["turbulence"] in ("matrix", "frames"):
        changes["turbulence"] = Settings.turbulence
    if changes["pupil"] in ("file", "frames") or not _has_pupil(factor, Settings(**changes)):
        changes |= {
            "pupil": "file",
            "mask": upload,
            "threshold": 0.5,
            "invert": False,
            "step": None,
        }
    return changes | {"factor": upload}


def _has_pupil(factor: asap.Factor, settings: Settings) -> bool:
    own = factor.structure.grid
    with suppress(asap.AsapError):
        grid = recipe.grid(settings).run()
        return bool(
            (grid.shape, grid.step) == (own.shape, own.step) and (grid.mask == own.mask).all()
        )
    return False


def check(name: str, settings: Settings) -> None:
    """Raise what reading the file `name` raises, unless a control that comes with it can help."""
    if name == "mask":
        source = Source(settings.mask.path)
        if not is_factor(source):
            read_image(source, settings.mask.array)
    elif name == "matrix":
        recipe.truth(settings).run()
    elif name == "order":
        find_array(Source(settings.order.path), settings.order.array, axes=(1, 2))
