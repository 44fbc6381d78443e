"""Writes settings.md from the specs: `make docs`."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pipelines.config import Config

_INTRODUCTION = """# Settings

Every key of `tailrace.toml`, generated from the specs by `make docs`. In Python, the same names are
the arguments of the class beside each `kind`. Unknown keys are errors.
"""


def _parts(annotation: Any) -> Iterator[Any]:
    """The classes and literal choices inside a type."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None or origin is Literal:
        yield annotation
    else:
        for each in arguments[:1] if origin is Annotated else arguments:
            yield from _parts(each)


def _specs(field: FieldInfo) -> list[type[BaseModel]]:
    return [p for p in _parts(field.annotation) if inspect.isclass(p) and issubclass(p, BaseModel)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        chosen = value.model_dump(mode="json", exclude_defaults=True)
        chosen = ({"kind": value.kind} if hasattr(value, "kind") else {}) | chosen
        pairs = ", ".join(f"{key} = {json.dumps(each)}" for key, each in chosen.items())
        return f"`{{ {pairs} }}`" if pairs else ""
    return "" if value in (None, {}, [], ()) else f"`{json.dumps(value, default=str)}`"


def _row(name: str, field: FieldInfo) -> str:
    literals = (p for p in _parts(field.annotation) if get_origin(p) is Literal)
    choices = ", ".join(f"`{json.dumps(choice)}`" for each in literals for choice in get_args(each))
    meaning = " ".join((field.description or "").split()).replace("|", "\\|")
    return (
        f"| `{name}` | {_default(field)} | {meaning}{f' Choices: {choices}.' if choices else ''} |"
    )


def _family(title: str, specs: list[type[BaseModel]], seen: set[type]) -> Iterator[str]:
    """Keys that all of `specs` share come once, then each one's own, then the nested tables."""
    if not (specs := [spec for spec in specs if spec not in seen]):
        return
    seen.update(specs)
    rows = {
        spec: [_row(n, f) for n, f in spec.model_fields.items() if n not in ("kind", "spec")]
        for spec in specs
    }
    shared = [row for row in rows[specs[0]] if all(row in own for own in rows.values())]
    header = ["", "| Key | Default | Meaning |", "|---|---|---|"]
    yield from ["", f"## {title}", *(header + shared if shared else [])]
    for spec in specs:
        if "kind" in spec.model_fields:
            summary = " ".join((inspect.getdoc(spec) or "").split("\n\n")[0].split())
            own = [row for row in rows[spec] if row not in shared]
            kind = spec.model_fields["kind"].default
            yield from ["", f'### `kind = "{kind}"`: {spec.__name__}', "", summary]
            yield from header + own if own else []
    for spec in specs:
        for name, field in spec.model_fields.items():
            nested = f"{title}, by kind" if name == "spec" else f"`{name}`"
            yield from _family(nested, _specs(field), seen)


def settings_page() -> str:
    lines, seen = [], set[type]()
    for name, field in Config.model_fields.items():
        table = f"{name}.NAME" if get_origin(field.annotation) is dict else name
        lines += _family(f"`[{table}]`", _specs(field), seen)
    return _INTRODUCTION + "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(settings_page(), encoding="utf-8")
