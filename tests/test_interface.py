"""What a release offered stays. After adding to it, run this file to extend the record."""

import ast
import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import pytest

import asap_dashboard
import asap_engine as asap
from asap_dashboard.cli.commands import asap as command
from asap_dashboard.model.settings import Settings
from asap_dashboard.tabs import PageDisplay

RECORD = Path(__file__).with_name("data") / "interface.txt"
RECORDED = RECORD.read_text(encoding="utf-8").splitlines()
BETTER_DEFAULTS = {  # these change how soon a result comes, and not the result
    "Reconstructor(sensor, factor, *, m=20": "Reconstructor(sensor, factor, *, m=40",
    "?preconditioner_m=20": "?preconditioner_m=40",
    "preconditioner='learned'": "preconditioner=None",  # two ways to write the same default
}


def arguments(function):
    signature = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    public = [each for each in plain if each.name != "self" and not each.name.startswith("_")]
    return str(inspect.Signature(public))


def instance_attributes(kind):
    """Yield the names that the engine's own methods assign to `self`."""
    for base in kind.__mro__:
        if base.__module__.startswith("asap_"):
            for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
                is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                if is_assigned and getattr(node.value, "id", "") == "self":
                    yield node.attr


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in sorted({*dir(kind), *(field.name for field in fields), *instance_attributes(kind)}):
        if not name.startswith("_") and not (issubclass(kind, list) and name in dir(list)):
            member = getattr(kind, name, None)
            is_callable = inspect.isfunction(member) or inspect.ismethod(member)
            yield name + (arguments(member) if is_callable else "")


def interface():
    for package in (asap, asap_dashboard):
        for name in package.__all__:
            thing, full = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield f"{full}: {', '.join(base.__name__ for base in thing.__bases__)}"
                yield from (f"{full}.{x}" for x in instance_attributes(thing) if x[0] != "_")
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


def subject(line):
    return re.match(r"asap \w+|[?\w.]+", line)[0]


def keeps(now, before):
    """Say whether what worked with the line `before` works with the line `now`."""
    for old, new in BETTER_DEFAULTS.items():
        before = before.replace(old, new)
    if before in (now, subject(now)):  # a bare name says only that it exists
        return True
    if before.startswith("asap "):
        return set(before.split()) <= set(now.split())
    if before.startswith("?"):
        (default, choices), (old_default, old_choices) = (x.split(" [", 1) for x in (now, before))
        if re.fullmatch(r"[^',]+, [^',]+\]", old_choices):  # a number's bounds, which may widen
            new, old = (
                [float(x) for x in each[:-1].split(", ")] for each in (choices, old_choices)
            )
            return default == old_default and new[0] <= old[0] and old[1] <= new[1]
        listed = [set(re.findall(r"[^][, ]+", each)) for each in (old_choices, choices)]
        return default == old_default and listed[0] <= listed[1]
    (positional, named), (old_positional, old_named) = map(parameters, (now, before))
    added = {*positional, *named} - {*old_positional, *old_named}
    are_in_place = positional[: len(old_positional)] == old_positional
    return are_in_place and {*old_named} <= {*positional, *named} and all("=" in x for x in added)


def parameters(line):
    positional, _, named = line.partition("(")[2][:-1].partition("*")
    one = r"\w+(?:=(?:[^,(]|\([^)]*\))*)?"
    return re.findall(one, positional), re.findall(one, named)


def test_all_that_is_offered_is_recorded():
    assert set(interface()) - set(RECORDED) == set()


def test_all_that_was_recorded_still_works():
    now = {subject(line): line for line in interface()}
    assert [line for line in RECORDED if not keeps(now[subject(line)], line)] == []


@pytest.mark.parametrize(
    ("now", "before"),
    [
        ("f(b, a)", "f(a, b)"),
        ("f(a, b)", "f(a)"),
        ("f(a, *, b=1)", "f(a, b=1)"),
        ("f(a, *, b=2)", "f(a, *, b=1)"),
        ("asap x --a", "asap x --a --b"),
        ("?a=1 [0, 4]", "?a=1 [0, 8]"),
        ("?a=x ['x']", "?a=x ['x', 'y']"),
    ],
)
def test_a_break_is_noticed(now, before):
    assert not keeps(now, before)


def test_attributes_of_instances_and_arguments_of_class_methods_are_recorded():
    names = ["Grid.mask", "Factor.values", "Structure.permutation", "AmbiguousFileError.choices"]
    assert {f"asap_engine.{name}" for name in names} <= set(RECORDED)
    assert any(".from_subapertures(valid, noise=0.3" in line for line in RECORDED)


def test_the_reference_names_everything_public():
    reference = (RECORD.parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in asap.__all__ if f"`{name}" not in reference] == []


if __name__ == "__main__":
    new = [line for line in interface() if line not in RECORDED]
    RECORD.write_text("\n".join([*RECORDED, *new]) + "\n", encoding="utf-8")
