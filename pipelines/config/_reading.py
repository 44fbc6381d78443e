"""From text to a `Config`, with mistakes explained in the user's own keys."""

import tomllib
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pipelines.config._config import Config
from pipelines.errors import UserError
from pipelines.paths import Paths
from riskmodels.numerics._spec import suggestion


def read_config_text(paths: Paths) -> str:
    try:
        return paths.config.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        raise UserError(
            f"There is no {paths.config}. Create a warehouse with `tailrace init DIR`, or name"
            " yours with --warehouse."
        ) from None
    except UnicodeDecodeError:
        raise UserError(f"{paths.config} is not UTF-8 text. Save it with that encoding.") from None


def parse_config(text: str) -> Config:
    """The settings in `text`, or a `UserError` that lists each mistake."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"tailrace.toml is not valid TOML: {error}") from None
    try:
        return Config.model_validate(tables)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for each in error.errors():
            problems.setdefault(_place(each, tables), []).append(_explain(each))
        lines = [f"{place}{'; or '.join(texts)}" for place, texts in problems.items()]
        raise UserError("\n  ".join(["tailrace.toml has a mistake:", *lines])) from None


def _place(error: ErrorDetails, tables: Any) -> str:
    """The path of an error in the user's own keys, without pydantic's union tags."""
    keys = []
    for i, key in enumerate(error["loc"]):
        if isinstance(tables, dict) and key in tables:
            keys.append(str(key))
            tables = tables[key]
        elif error["type"] == "missing" and i == len(error["loc"]) - 1:
            keys.append(str(key))
    return ".".join(keys) + ": " if keys else ""


def _explain(error: ErrorDetails) -> str:
    context, given = error.get("ctx", {}), error["input"]
    match error["type"]:
        case "missing":
            return "this setting is required"
        case "value_error":
            return str(context["error"])
        case "union_tag_not_found":
            return 'give a kind, as in { kind = "..." }'
        case "union_tag_invalid":
            kinds = [kind.strip(" '") for kind in context["expected_tags"].split(",")]
            return f"there is no kind '{context['tag']}'. {suggestion(context['tag'], kinds)}"
    return f"{error['msg'].removeprefix('Input ')}, not {given!r}"
