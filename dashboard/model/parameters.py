"""Models of parameters that can be copied, and read from text."""

import os
import re
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import param

from .uploads import Upload

AXES = {"auto": "Guess", "first": "First", "last": "Last"}
"""The choices of the axis that counts an array's planes or frames."""
AXIS_NUMBERS = {"auto": None, "first": 0, "last": -1}


class SettingError(ValueError):
    """A value that a setting cannot take."""


class SettingDoubt(SettingError):
    """A value that was taken, but may have been meant otherwise."""


class NumberOrFile(param.Number[Any]):
    """A number, or "file" for the one that a file gives."""

    def _validate(self, value: Any) -> None:
        if value != "file":
            super()._validate(value)


class Text(param.String[Any]):
    """Text that is taken as it is typed, if `check` raises no ValueError."""

    __slots__ = ("check",)

    def __init__(self, default: str | None, check: Callable[[str], object], **options: Any) -> None:
        self.check = check
        super().__init__(default, **options)  # a default of None allows None


class Model(param.Parameterized):
    """Parameters that can be copied, and read from text."""

    enter: Callable[..., None]
    """Of a model that has controls: takes their entries, as `Session.act` does."""

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of the parameters."""
        return list(_defaults(cls))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with `changes`. Background work gets copies, which nothing alters."""
        return type(self)(**self.changed() | changes)

    def take(self, other: Self) -> None:
        """Set all parameters to those of `other` at once."""
        if changes := self.changes_to(other):
            self.param.update(**changes)

    def changes_to(self, other: Self) -> dict[str, Any]:
        """Return the values of `other` that differ from these."""
        theirs = ((name, getattr(other, name)) for name in self.names())
        return {name: value for name, value in theirs if value != getattr(self, name)}

    def applies(self, name: str) -> bool:
        """Say whether parameter `name` has any effect, given the others."""
        return True

    def changed(self) -> dict[str, Any]:
        """Return the values that differ from the defaults."""
        values = (
            (name, getattr(self, name), usual) for name, usual in _defaults(type(self)).items()
        )
        return {name: value for name, value, usual in values if value != usual}

    @classmethod
    def is_file(cls, name: str) -> bool:
        """Say whether parameter `name` holds a user's file."""
        return isinstance(cls.param[name], param.ClassSelector)

    @classmethod
    def parse(cls, name: str, text: str, on_page: bool = True) -> Any:
        """Return the value of parameter `name` that `text` spells, or raise a SettingError.

        Text never names a file. The page keeps to the soft bounds, where there are any.
        """
        parameter, text = cls.param[name], text.strip()
        if cls.is_file(name):
            raise SettingError(f"{name!r} is a file, which has to be uploaded.")
        if isinstance(parameter, Text):
            try:
                if text or not parameter.allow_None:
                    parameter.check(text)
            except ValueError as error:
                raise SettingError(str(error)) from None
            return text or None
        bounds = getattr(parameter, "bounds", None)
        if on_page:
            bounds = getattr(parameter, "softbounds", None) or bounds
        try:
            value: Any = text.lower()
            if not text and parameter.allow_None:
                value = None
            elif isinstance(parameter, NumberOrFile) and value == "file":
                return value
            elif isinstance(parameter, param.Integer):
                value = int(text)
            elif isinstance(parameter, param.Number):
                top, _, bottom = text.replace(",", ".").partition("/")
                value = float(top) / float(bottom or 1)
            elif isinstance(parameter, param.Selector):
                value = {each.lower(): each for each in parameter.objects}[value]
            elif isinstance(parameter, param.Boolean):
                value = {"true": True, "false": False}[value]
            if bounds and value is not None and not bounds[0] <= value <= bounds[1]:
                raise ValueError
            cls(**{name: value})
        except (ValueError, KeyError, ZeroDivisionError):
            message = (
                f"{parameter.label} is {text[:40]!r}; it must be {_wanted(parameter, bounds)}."
            )
            raise SettingError(message) from None
        return value

    @classmethod
    def doubt(cls, name: str, text: str) -> str:
        """Say how a comma in `text` was read, if it may have meant thousands or a list."""
        parts = re.fullmatch(r"\s*[-+]?([1-9]\d*),(\d+)\s*", text)
        if not parts or not isinstance(cls.param[name], param.Number):
            return ""
        whole, rest = parts.groups()
        is_list = rest[0] != "0" and (rest.endswith("0") or int(rest) > int(whole))
        if len(rest) == 3 and len(whole) <= 3:
            other = f"For {whole}{rest}, leave the comma out."
        elif is_list:
            other = "Only “asap sweep” takes a list."
        else:
            return ""
        label, value = cls.param[name].label, float(text.replace(",", "."))
        return f"{label} is {text.strip()!r}, which was taken as {value:.12g}. {other}"


@cache
def _defaults(model: type[Model]) -> dict[str, Any]:
    return {name: getattr(model, name) for name in model.param if name != "name"}


def _wanted(parameter: Any, bounds: Any) -> str:
    if isinstance(parameter, param.Selector):
        return "one of " + ", ".join(parameter.objects)
    if isinstance(parameter, param.Boolean):
        return "true or false"
    kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
    other = ', or "file"' if isinstance(parameter, NumberOrFile) else ""
    return f"{kind} from {bounds[0]:.10g} to {bounds[1]:.10g}{other}"


def choice(label: str, doc: str, **labels: str) -> Any:
    """Return a parameter that takes one of the keywords, the first by default."""
    objects = {shown: value for value, shown in labels.items()}
    return param.Selector(default=next(iter(labels)), objects=objects, label=label, doc=doc)


def file(label: str, doc: str) -> Any:
    """Return a parameter that holds a user's file, or None."""
    return param.ClassSelector(default=None, class_=Upload, label=label, doc=doc, instantiate=False)


def megabytes(variable: str, default: int, least: int) -> int:
    """Return the bytes that an environment `variable` gives in megabytes."""
    text = os.environ.get(variable, "").strip() or str(default)
    if not text.isdecimal() or int(text) < least:
        raise SettingError(f"{variable} is {text!r}; it must be a whole number from {least} up.")
    return int(text) << 20
