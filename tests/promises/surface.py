"""Everything that a user's program may rely on. `python -m tests.promises.surface` records it.

Each entry is a name with its parameters as text, or with a bound as a number.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys
import typing
from pathlib import Path

import click
from pydantic import BaseModel

import riskmodels
from docs.make_settings import spelled_out
from pipelines import downstream, testing
from pipelines.cli import main
from pipelines.config import Config
from pipelines.store import view_columns
from riskmodels.numerics import Spec

RECORD = Path(__file__).with_name("surface.json")
_BOUNDS = {"ge": "from", "gt": "from", "le": "to", "lt": "to", "max_length": "to"}


def current():
    surface, specs = {}, [Config]
    found = pkgutil.walk_packages(riskmodels.__path__, "riskmodels.")
    for package in [
        riskmodels,
        downstream,
        testing,
        *(importlib.import_module(each.name) for each in found if _is_public(each)),
    ]:
        for name in package.__all__:
            value = getattr(package, name)
            surface |= _python(f"{package.__name__}.{name}", value)
            specs += [value] * (inspect.isclass(value) and issubclass(value, Spec))
    surface |= _settings(specs) | _commands("tailrace", main)
    for view, columns in view_columns().items():
        surface |= {f"view {view}.{name} {kind}": [] for name, kind, *_ in columns}
    return dict(sorted(surface.items()))


def _is_public(module):
    return module.ispkg and "._" not in module.name


def _python(name, value):
    if inspect.isfunction(value):
        return _function(name, value)
    if not inspect.isclass(value):
        return {name: []}
    if issubclass(value, BaseModel):
        entries, members = {name: []}, set() if issubclass(value, Spec) else {*value.model_fields}
    else:
        members = {*getattr(value, "_fields", ()), *getattr(value, "__dataclass_fields__", ())}
        buildable = members and not any(each.startswith("_") for each in members)
        entries = _function(name, value) if buildable else {name: []}
    for base in value.__mro__:
        if base.__module__.startswith(("riskmodels", "pipelines")):
            members |= {each for each in vars(base) if not each.startswith("model_")}
    for member in members:
        if not member.startswith("_"):
            own, label = getattr(value, member, None), f"{name}.{member}"
            is_method = inspect.isfunction(own) or inspect.ismethod(own)
            entries |= _function(label, own) if is_method else {label: []}
    return entries


def _function(name, function):
    entries = {name: []}
    for each in inspect.signature(function).parameters.values():
        if each.name == "self":
            continue
        star = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.kind == each.KEYWORD_ONLY and "*" not in entries[name]:
            entries[name].append("*")
        default = "" if each.default is each.empty else f"={_text(each.default)}"
        entries[name].append(f"{star}{each.name}{'=' if star else default}")
        entries |= _choices(f"{name}({each.name})", spelled_out(each.annotation))
    return entries


def _text(default):
    if isinstance(default, BaseModel):
        return f"{type(default).__name__}{default.model_dump(mode='json', exclude_defaults=True)}"
    if isinstance(default, list | tuple):
        return f"({', '.join(map(_text, default))})"
    return "..." if default is dataclasses.MISSING or " at 0x" in repr(default) else repr(default)


def _parts(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for each in typing.get_args(annotation):
            yield from _parts(each)


def _choices(label, annotation):
    """A choice that a single entry cannot hold, since more may be added."""
    literals = (each for each in _parts(annotation) if typing.get_origin(each) is typing.Literal)
    return {f"{label} takes {value!r}": [] for each in literals for value in typing.get_args(each)}


def _settings(specs):
    entries, seen = {}, set()
    while specs:
        if (spec := specs.pop()) in seen:
            continue
        seen.add(spec)
        keys = entries[f"settings {spec.__name__}"] = ["*"]
        for key, field in spec.model_fields.items():
            label = f"settings {spec.__name__}.{key}"
            default = field.get_default(call_default_factory=True)
            keys.append(key if field.is_required() else f"{key}={_text(default)}")
            annotation = spelled_out(field.annotation, field.metadata)
            entries |= _choices(label, annotation)
            for each in _parts(annotation):
                if inspect.isclass(each) and issubclass(each, BaseModel):
                    specs.append(each)
                    entries[f"{label} takes {each.__name__}"] = []
            for rule in field.metadata:
                for kind in _BOUNDS.keys() & dir(rule):
                    entries[f"{label} {_BOUNDS[kind]}"] = getattr(rule, kind)
    return entries


def _commands(name, command):
    arguments, options, entries = [], [], {}
    for each in command.params:
        default = each.to_info_dict()["default"]
        suffix = "" if each.required else f"={default!r}"
        (arguments if isinstance(each, click.Argument) else options).extend(
            flag + suffix for flag in each.opts + each.secondary_opts
        )
        for choice in getattr(each.type, "choices", ()):
            entries[f"{name} {each.opts[0]} takes {choice!r}"] = []
    entries[name] = [*arguments, "*", *options]
    for word, child in getattr(command, "commands", {}).items():
        entries |= _commands(f"{name} {word}", child)
    return entries


def breaks(recorded, now):
    """Each way in which a program written for `recorded` could fail, in words."""
    faults = []
    for name, old in recorded.items():
        if not isinstance(old, list):
            new = now.get(name, old)
            faults += [f"{name} is now {new}"] * (new > old if name.endswith("from") else new < old)
        elif name not in now:
            faults.append(f"{name} is gone")
        else:
            faults += [f"{name}: {fault}" for fault in _changes(old, now[name])]
    for name, new in now.items():
        if not isinstance(new, list) and name not in recorded:
            owner, _, key = name.rpartition(" ")[0].partition(".")
            faults += [f"{name} {new} is a new bound"] * (key in _parse(recorded.get(owner, []))[1])
    return faults


def _parse(parameters):
    """The positional names, and each name's default or None."""
    defaults = {each.partition("=")[0]: each.partition("=") for each in parameters}
    names = [*defaults, "*"]
    defaults.pop("*", None)
    return names[: names.index("*")], {k: v[2] if v[1] else None for k, v in defaults.items()}


def _changes(old, new):
    (old_order, old_defaults), (new_order, new_defaults) = _parse(old), _parse(new)
    if new_order[: len(old_order)] != old_order:
        yield f"the positional arguments were {', '.join(old_order)}"
    for name, default in old_defaults.items():
        if name not in new_defaults:
            yield f"{name} is gone"
        elif default is not None and new_defaults[name] != default:
            yield f"the default of {name} was {default}"
    for name, default in new_defaults.items():
        if old and name not in old_defaults and default is None:
            yield f"{name} is new, and required"


def recorded():
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


if __name__ == "__main__":
    surface = current()
    if faults := breaks(recorded(), surface):
        sys.exit("\n".join(["Not recorded, because this would break programs:", *faults]))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
