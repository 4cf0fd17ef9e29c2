"""`help()` describes every parameter of every public call, and every field of a result."""

import inspect
import re

import pytest

import asap_engine as asap

WITHOUT_CONSTRUCTOR = {"ConditionalStructure", "Estimate"}


def public_names():
    for name in asap.__all__:
        yield name, (thing := getattr(asap, name))
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            fields = getattr(thing, "__dataclass_fields__", ())
            inherited = dir(list) if issubclass(thing, list) else ()
            for member in dir(thing):
                if not member.startswith("_") and member not in (*fields, *inherited):
                    yield f"{name}.{member}", getattr(thing, member)


NAMES = dict(public_names())


def parameters(thing):
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not callable(thing) or (is_error and not inspect.isfunction(thing.__init__)):
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


def described(text):
    """Return the names that head an entry, as in "a, b : int"."""
    heads = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n {4}\S", text, re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_describes_each_parameter(name):
    thing = NAMES[name]
    text = inspect.getdoc(thing)
    assert text
    if name not in WITHOUT_CONSTRUCTOR:
        assert parameters(thing) <= described(text)
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None:
        is_block = hasattr(thing, "__wrapped__")
        assert is_block or "\nReturns\n---" in text
