"""From text to a `Config`, with mistakes explained in the user's own keys."""

import codecs
import datetime as dt
import re
import tomllib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pipelines.config._config import Config, ModelConfig
from pipelines.config._extensions import ExtensionsConfig
from pipelines.errors import UserError, in_user_code
from pipelines.paths import Paths
from pipelines.text import shortened
from riskmodels.numerics import Spec, kind_scope, suggestion

MAX_CONFIG_BYTES = 1_000_000
_MAX_DEPTH = 16
_MAX_KEY, _MAX_TEXT = 200, 1000
_MISTAKES_SHOWN = 20


def read_config_text(paths: Paths) -> str:
    """UTF-8, or the UTF-16 that some Windows programs save."""
    try:
        with paths.config.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except FileNotFoundError:
        raise UserError(
            f"There is no {paths.config}. Create a warehouse with `tailrace init DIR`, or name"
            " yours with --warehouse."
        ) from None
    if len(data) > MAX_CONFIG_BYTES:
        raise UserError(
            f"{paths.config} is more than the limit of {MAX_CONFIG_BYTES / 1e6:g} MB. Split the"
            " warehouse, or move dated views into a `file`."
        )
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return re.sub(r"\r\n?", "\n", data.decode("utf-16" if is_wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise UserError(f"{paths.config} is not UTF-8 text. Save it with that encoding.") from None


def parse_config(text: str, root: Path | None = None) -> Config:
    """The settings in `text`, or a `UserError` that lists each mistake.

    With the warehouse's `root`, its files of kinds are run. Without, those kinds are stand-ins.
    """
    tables = _tables(text)
    try:
        extensions = ExtensionsConfig.model_validate(tables.get("extensions", {}))
    except ValidationError:  # which the whole config will report
        return parse_stored(text)
    with extensions.kind_scope(root):
        return _validated(tables)


def parse_stored(text: str, kinds: AbstractContextManager[object] | None = None) -> Config:
    """An earlier run's settings, whatever has become of their code. See `stored_kinds`."""
    with kinds or kind_scope(stand_ins=True):
        return _validated(_tables(text))


def _tables(text: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise UserError(shortened(f"tailrace.toml is not valid TOML: {error}")) from None
    except RecursionError:
        raise _refusal(["its brackets are nested too deeply"]) from None
    if mistakes := list(_excesses(tables, ())):
        raise _refusal(mistakes)
    return tables


def _validated(tables: dict[str, Any]) -> Config:
    try:
        config = Config.model_validate(tables)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for each in error.errors():
            problems.setdefault(_place(each, tables), []).append(_explain(each))
        raise _refusal([key + "; or ".join(texts) for key, texts in problems.items()]) from None
    except Exception as error:
        if located := in_user_code(error):
            raise UserError(located) from None
        raise
    if mistakes := list(_misreadings(tables, config, ())):
        raise _refusal(mistakes)
    return config


def _refusal(mistakes: list[str]) -> UserError:
    lines = [shortened(each, 500) for each in mistakes[:_MISTAKES_SHOWN]]
    if (more := len(mistakes) - len(lines)) > 0:
        lines.append(f"and {more:,} more")
    return UserError("\n  ".join(["tailrace.toml has a mistake:", *lines]))


def _excesses(given: Any, keys: tuple[str, ...]) -> Iterator[str]:
    """What is too much for any setting."""
    place = ".".join(keys)
    if len(keys) > _MAX_DEPTH:
        yield f"{place}: tables are nested more than the limit of {_MAX_DEPTH} deep"
    elif isinstance(given, dict):
        for key, value in given.items():
            if len(key) > _MAX_KEY:
                yield f"{place}: '{key}' is more than the limit of {_MAX_KEY} characters for a name"
            yield from _excesses(value, (*keys, key))
    elif isinstance(given, list):
        for number, value in enumerate(given, 1):
            yield from _excesses(value, (*keys, str(number)))
    elif isinstance(given, str) and len(given) > _MAX_TEXT:
        yield f"{place}: the text is more than the limit of {_MAX_TEXT:,} characters"
    elif isinstance(given, str) and "\0" in given:
        yield f"{place}: remove the null character"
    elif isinstance(given, int) and abs(given) >= 2**63:
        yield f"{place}: the number is too large"
    elif isinstance(given, dt.date) and not 1700 <= given.year < 2200:
        yield f"{place}: give a year from 1700 to 2199"


def _misreadings(given: Any, read: Any, keys: tuple[str, ...]) -> Iterator[str]:
    """Pydantic takes true for 1, and the 18 of `run_at = 18` for seconds after midnight."""
    place = ".".join(keys)
    if isinstance(read, ModelConfig):
        read = dict(read) | dict(read.spec)
    if isinstance(given, dict) and isinstance(read, dict | Spec):
        values = dict(read)
        for key in given:
            yield from _misreadings(given[key], values.get(key), (*keys, key))
    elif isinstance(given, list) and isinstance(read, list | tuple):
        for one, other in zip(given, read, strict=False):
            yield from _misreadings(one, other, keys)
    elif isinstance(given, bool) and type(read) in (int, float):
        yield f"{place}: give a number, not {str(given).lower()}"
    elif isinstance(read, dt.time) and (isinstance(given, int | float) or read.tzinfo):
        yield f"{place}: give a local time like 18:30:00; its zone is set by `timezone`"
    elif isinstance(read, dt.date) and isinstance(given, int | float):
        yield f"{place}: give a date like 2024-03-04"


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
        case "too_long":
            return f"{len(given):,} entries are more than the limit of {context['max_length']:,}"
        case "union_tag_not_found":
            return 'give a kind, as in { kind = "..." }'
        case "union_tag_invalid":
            kinds = [kind.strip(" '") for kind in context["expected_tags"].split(",")]
            return f"there is no kind '{context['tag']}'. {suggestion(context['tag'], kinds)}"
    return f"{error['msg'].removeprefix('Input ')}, not {given!r}"
