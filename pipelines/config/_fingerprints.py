"""Settings as text and as a digest, by which stored results are known to be current."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from pipelines.user_code import code_of


def as_json(settings: Any) -> str:
    """A table of settings gains `code`, the digests of the user's code that they use, if any."""
    if code := code_of(settings):
        settings = {**dict(settings), "code": code}
    return json.dumps(to_jsonable_python(settings))


def digest(*parts: Any) -> str:
    """Settings at their defaults are left out, so that a release may add one at no cost."""
    parts += tuple(sorted(code_of(parts).values()))
    text = json.dumps(to_jsonable_python(without_defaults(parts)), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def without_defaults(value: Any) -> Any:
    """Specs as nested dicts of their `kind` and the settings that were changed."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        value = {k: v for k, v in value if k == "kind" or k not in fields or v != fields[k].default}
    if isinstance(value, dict):
        return {key: without_defaults(each) for key, each in value.items()}
    return [without_defaults(each) for each in value] if isinstance(value, list | tuple) else value


def flattened(settings: Any, prefix: str = "") -> dict[str, str]:
    """Nested settings by dotted key, each value as JSON. Unset ones are left out."""
    if not isinstance(settings, Mapping):
        return {} if settings in (None, []) else {prefix: json.dumps(settings, ensure_ascii=False)}
    flat: dict[str, str] = {}
    for key, value in settings.items():
        flat |= flattened(value, f"{prefix}.{key}" if prefix else key)
    return flat


def own_settings(stored: str) -> dict[str, dict[str, str]]:
    """The JSON of a daily computation, by the table of tailrace.toml that each key is set in."""
    stages = json.loads(stored)
    universe = dict(stages.get("marginal_fits", {}))
    model = dict(universe.pop("model", {}))
    tables = {
        "universe": universe,
        "model": model.pop("spec", {}) | model,
        "portfolio": stages.get("weights"),
        "book": stages.get("book"),
        "risk": stages.get("risk"),
        "code": stages.get("code"),
    }
    return {name: flattened(settings) for name, settings in tables.items() if settings}
