"""Writes settings.md from the specs: `make docs`."""

import ast
import datetime as dt
import inspect
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, reduce
from itertools import pairwise
from operator import or_
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pipelines.config import Config
from riskmodels.numerics.kind_fields import KindName, KindTable

Specs = list[type[BaseModel]]

_INTRODUCTION = """# Settings

Every key of `tailrace.toml`, generated from the specs by `make docs`. This is a whole file:

```toml
[universes.us]
prices = ["prices/*"]

[models.garch]
universe = "us"
marginal = { kind = "garch", variance = "gjr" }

[portfolios.min_es]
model = "garch"
objective = { kind = "min-risk", risk = "cvar" }
```

- `NAME` stands for a name of your own, and there may be any number of such tables.
- A nested table can be written inline, as `marginal` is above, or under its own heading.
- A table's `kind` chooses a method, and with it further keys. In Python they are the arguments of
  the class beside that `kind`. [A model](models.md#kinds) may leave its `kind` out.
- You can add [distributions, models and objectives of your own](contributing.md).
- A key without a default is optional, unless it says *required*. Unknown keys are errors.
- Weights, returns and levels are decimals, unless a key says otherwise: 0.02 is 2%.
- A file, such as a table of `assets`, is given by its path from the warehouse's folder.
"""
_NOUNS = {
    bool: "`true` or `false`",
    int: "whole number",
    float: "number",
    str: "text",
    dt.date: "date",
    dt.time: "time",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
# These lead their lists, and the others follow as they were registered.
_FIRST = (
    *("normal", "t", "skew-t", "recommended", "ensemble", "two-stage", "historical"),
    *("filtered-historical", "min-risk", "max-return", "max-utility", "max-ratio"),
)


def spelled_out(annotation: Any, rules: Iterable[Any] = ()) -> Any:
    """A type, with our registered kinds written out wherever it takes any kind."""
    origin, parts = get_origin(annotation), get_args(annotation)
    for rule in (*rules, *(parts[1:] if origin is Annotated else ())):
        if isinstance(rule, KindName | KindTable):
            kinds = rule.ours()
            names = tuple(dict.fromkeys([*(name for name in _FIRST if name in kinds), *kinds]))
            is_name = isinstance(rule, KindName)
            return Literal[names] if is_name else reduce(or_, map(kinds.get, names))
    return list[spelled_out(parts[0])] if origin is list else annotation


def anchor(heading: str) -> str:
    """What a link to that heading ends in."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _is_spec(annotation: Any) -> bool:
    return inspect.isclass(annotation) and issubclass(annotation, BaseModel)


def _specs(annotation: Any) -> Specs:
    """The specs anywhere inside a type."""
    if _is_spec(annotation):
        return [annotation]
    return [spec for each in get_args(annotation) for spec in _specs(each)]


@cache
def _meanings(spec: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field. Pydantic could collect them, but at every import."""
    found = {}
    for owner in reversed(spec.__mro__):
        if _is_spec(owner) and owner is not BaseModel:
            [source] = ast.parse(inspect.getsource(owner)).body
            for field, after in pairwise([*source.body, None]):
                if isinstance(field, ast.AnnAssign):
                    is_text = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
                    found[ast.unparse(field.target)] = after.value.value if is_text else ""
    return found


def _toml(value: Any) -> str:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        value = {
            name: each
            for name, each in value
            if name == "kind" or each != fields[name].get_default(call_default_factory=True)
        }
        value = dict(sorted(value.items(), key=lambda pair: pair[0] != "kind"))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value) if isinstance(value, dt.date | dt.time) else json.dumps(value)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "*required*"
    text = _toml(field.get_default(call_default_factory=True))
    return "" if text in ("null", "[]", "{  }", '""') else f"`{text}`"


def _bounds(rules: Iterable[Any]) -> str:
    rules = [each for rule in rules for each in getattr(rule, "metadata", [rule])]
    return " and".join(
        f" {sign} {bound:,}".removesuffix(".0")
        for name, sign in _BOUNDS.items()
        for rule in rules
        if (bound := getattr(rule, name, None)) is not None
    )


class _Page:
    """Each family of specs gets one section, under the first TOML path that leads to it."""

    def __init__(self) -> None:
        self.sections: dict[str, Specs] = {}
        self._home: dict[type, str] = {}
        self._visit("", [Config])

    def _visit(self, path: str, specs: Specs) -> None:
        for spec in specs:
            for name, field in spec.model_fields.items():
                inside = _specs(spelled_out(field.annotation, field.metadata))
                new = [each for each in inside if each not in self._home]
                if not new:
                    continue
                origin = get_origin(field.annotation)
                # A model's own settings are written beside `universe`, though they nest in Python.
                place = path if name == "spec" else f"{path}.{name}".lstrip(".")
                place += ".NAME" * (origin is dict)
                title = f"`[[{place}]]`" if origin in (list, tuple) else f"`[{place}]`"
                title += " by kind" * (name == "spec")
                self.sections[title] = new
                self._home |= dict.fromkeys(new, title)
                self._visit(place, new)

    def _takes(self, annotation: Any, rules: Iterable[Any] = ()) -> str:
        """A type in words."""
        origin, parts = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self._takes(parts[0], [*rules, *parts[1:]])
        if origin is Literal:
            return ", ".join(f"`{_toml(choice)}`" for choice in parts)
        if origin in (Union, UnionType):
            choices = (self._takes(each, rules) for each in parts if each is not NoneType)
            return " or ".join(dict.fromkeys(choices))
        if origin is dict:
            return f"by name: {self._takes(parts[1])}"
        if origin is tuple and parts[-1] is not ...:
            return f"list of {len(parts)}: {self._takes(parts[0])}"
        if origin in (list, tuple):
            return f"list: {self._takes(parts[0])}"
        if _is_spec(annotation):
            return f"[table](#{anchor(self._home[annotation])})"
        return _NOUNS.get(annotation, "text") + _bounds(rules)

    def _rows(self, spec: type[BaseModel]) -> dict[str, str]:
        rows = {}
        for name, field in spec.model_fields.items():
            meaning = " ".join(_meanings(spec).get(name, "").split()).replace("|", "\\|")
            takes = self._takes(spelled_out(field.annotation, field.metadata), field.metadata)
            rows[name] = f"| `{name}` | {takes} | {_default(field)} | {meaning} |"
        return {name: row for name, row in rows.items() if name not in ("kind", "spec")}

    def _section(self, title: str, specs: Specs) -> Iterator[str]:
        """Keys of every kind come first. Others stand with the first kind that has them."""
        rows = {spec: self._rows(spec) for spec in specs}
        common = [key for key in rows[specs[0]] if all(key in own for own in rows.values())]
        usual = [Counter(own[key] for own in rows.values()).most_common(1)[0] for key in common]
        shared = [row for row, count in usual if count > 0.8 * len(specs)]
        kinds = {spec: spec.model_fields["kind"].default for spec in specs if _has_kind(spec)}
        yield from ["", f"## {title}"]
        if kinds:
            listed = ", ".join(f"[`{k}`](#{anchor(_kind_title(s))})" for s, k in kinds.items())
            yield from ["", f"Kinds: {listed}.{' All have these keys.' * bool(shared)}"]
        elif specs[0].__doc__:
            yield from ["", _summary(specs[0])]
        yield from _table(shared)
        first_with: dict[str, type[BaseModel]] = {}
        for spec in kinds:
            by_owner: dict[type[BaseModel], list[str]] = {}
            for name, row in rows[spec].items():
                if row not in shared:
                    by_owner.setdefault(first_with.setdefault(row, spec), []).append(name)
            yield from ["", f"### {_kind_title(spec)}", "", _summary(spec)]
            yield from _table([rows[spec][name] for name in by_owner.pop(spec, [])])
            for owner, names in by_owner.items():
                link = f"[`{kinds[owner]}`](#{anchor(_kind_title(owner))})"
                yield from ["", f"As in {link}: {', '.join(f'`{name}`' for name in names)}."]

    def lines(self) -> Iterator[str]:
        yield from ["| Table | Holds |", "|---|---|"]
        for title, specs in self.sections.items():
            if title.count(".") == title.count(".NAME]") and not _has_kind(specs[0]):
                sentence = _summary(specs[0]).split(". ")[0].rstrip(".")
                yield f"| [{title}](#{anchor(title)}) | {sentence} |"
        for title, specs in self.sections.items():
            yield from self._section(title, specs)


def _has_kind(spec: type[BaseModel]) -> bool:
    return "kind" in spec.model_fields


def _kind_title(spec: type[BaseModel]) -> str:
    return f'`kind = "{spec.model_fields["kind"].default}"`: {spec.__name__}'


def _summary(spec: type[BaseModel]) -> str:
    return " ".join((inspect.getdoc(spec) or "").split("\n\n")[0].split())


def _table(rows: list[str]) -> list[str]:
    return ["", "| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows] if rows else []


def settings_page() -> str:
    return "\n".join([_INTRODUCTION, *_Page().lines(), ""])


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(settings_page(), encoding="utf-8")
