"""What a release offered stays. After adding to it, run this file to write the record."""

import dataclasses
import inspect
import re
from pathlib import Path

import asap_dashboard
import asap_engine as asap
from asap_dashboard.cli.commands import asap as command
from asap_dashboard.model.settings import Settings
from asap_dashboard.tabs import PageDisplay

RECORD = Path(__file__).with_name("data") / "interface.txt"


def arguments(function):
    signature = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in plain if each.name != "self"]))


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in sorted({*dir(kind), *(field.name for field in fields)}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield name + (arguments(member) if inspect.isfunction(member) else "")


def interface():
    for package in (asap, asap_dashboard):
        for name in package.__all__:
            thing, full = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield f"{full}: {', '.join(base.__name__ for base in thing.__bases__)}"
                continue
            yield full + arguments(thing)
            if inspect.isclass(thing):
                yield from (f"{full}.{member}" for member in members(thing))
    for name, each in sorted(command.commands.items()):
        flags = sorted(flag for p in each.params for flag in p.opts + p.secondary_opts)
        yield " ".join(["asap", name, *flags])
    for model in (Settings, PageDisplay):
        for name in model.names():
            parameter = model.param[name]
            choices = getattr(parameter, "objects", None) or getattr(parameter, "bounds", "")
            yield f"?{name}={parameter.default} {list(choices)}"


def test_names_arguments_flags_and_links_are_as_recorded():
    assert sorted(interface()) == sorted(RECORD.read_text(encoding="utf-8").splitlines())


def test_the_reference_names_everything_public():
    reference = (RECORD.parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in asap.__all__ if f"`{name}" not in reference] == []


def subject(line):
    return re.match(r"asap \w+|[?\w.]+", line)[0]


if __name__ == "__main__":  # lines keep their places, so that a diff shows only what is new
    places = {subject(line): i for i, line in enumerate(RECORD.read_text("utf-8").splitlines())}
    lines = sorted(interface(), key=lambda line: places.get(subject(line), len(places)))
    RECORD.write_text("\n".join(lines) + "\n", encoding="utf-8")
