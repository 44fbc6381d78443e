"""Plain lines for a terminal, which survive a pipe and never fold a hash."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pipelines.text import printable


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    """Indented columns, less the empty ones. A header that starts with > aligns right."""
    cells = [["" if cell is None else printable(cell) for cell in row] for row in rows]
    shown = [i for i in range(len(header)) if any(row[i] for row in cells)]
    cells.insert(0, [name.removeprefix(">") for name in header])
    forms = {
        i: f"{'>' if header[i].startswith('>') else '<'}{max(len(row[i]) for row in cells)}"
        for i in shown
    }
    for row in cells if shown else ():
        yield "  " + "  ".join(format(row[i], form) for i, form in forms.items()).rstrip()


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
        "risk": stages.get("risk"),
        "code": stages.get("code"),
    }
    return {name: flattened(settings) for name, settings in tables.items() if settings}
