"""Telling what a run changes of the past: why, and the figures old and new."""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pipelines.config import flattened, own_settings
from pipelines.engine._run import Run
from pipelines.engine._stage import DailyStage, Stage, WholeStage
from pipelines.store import Node, Revision, log_revisions
from pipelines.text import counted, level_name, listed

_LAST_COMPUTATION = """
    SELECT settings, code_version, data_version FROM computations JOIN runs USING (run_id)
    WHERE stage = $stage AND name = $name ORDER BY started_at DESC LIMIT 1"""
_CHANGED_FILES = """
    SELECT file FROM (
        SELECT DISTINCT file, sha256, data_version FROM price_files
        WHERE universe = $universe AND data_version IN ($old, $new) AND $old != $new)
    GROUP BY file HAVING count(*) = 1 OR count(DISTINCT sha256) = 2 ORDER BY file"""
# The columns that are announced, with their names and formats.
_FIGURES = {"var": ("{risk} VaR", ".2%"), "weight": ("weight", ".2%"), "wealth": ("value", ",.0f")}
_DIFFERENCES = """
    WITH own AS (FROM store.{table} WHERE {owner} = $name {headline}),
    old AS (SELECT {keys}, {figure} AS old FROM own WHERE superseded_by = $run AND run_id != $run),
    new AS (SELECT {keys}, {figure} AS new FROM own WHERE superseded_by IS NULL
        AND as_of IN (SELECT as_of FROM old)),
    changed AS (
        SELECT *, abs(coalesce(new, 0) - coalesce(old, 0)) AS size,
            {{'day': as_of, 'asset': {asset}, 'old': old, 'new': new}} AS pair
        FROM old FULL JOIN new USING ({keys}) WHERE size > 1e-6 * greatest(abs(old), 1))
    SELECT min(as_of), count(DISTINCT as_of), arg_max(pair, (size, as_of)),
        arg_max(pair, (as_of, size))
    FROM changed"""


def why_changed(run: Run, stage: Stage, node: Node) -> str:
    """How its own code or its settings differ from those of its last computation, if they do."""
    if not (last := run.store.rows(_LAST_COMPUTATION, stage=node.stage, name=node.name)):
        return ""
    [(settings, code_version, _)] = last
    old, new = (
        _by_key(own_settings(each))
        if isinstance(stage, DailyStage)
        else flattened(json.loads(each))
        for each in (settings, node.settings)
    )
    if edited := [k[5:] for k in old if k.startswith("code.") and old[k] != new.get(k, old[k])]:
        return f"{listed(edited, 3)} changed"
    is_upgraded = code_version != node.code_version
    changes = [
        f"{key} from {_short(old.get(key))} to {_short(new.get(key))}"
        for key in (old if is_upgraded else old | new)  # a release may add settings
        if old.get(key) != new.get(key)
    ]
    reasons = [f"settings changed: {listed(changes, 3)}"] if changes else []
    if is_upgraded:
        corrected = f": {stage.correction.rstrip('.')}" if stage.correction else ""
        reasons.append(f"this release computes {stage.name} differently{corrected}")
    return "; ".join(reasons)


def _by_key(tables: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    return {f"{name}.{key}": text for name, keys in tables.items() for key, text in keys.items()}


def _short(value: str | None) -> str:
    return "unset" if value is None else value if len(value) <= 40 else f"{value[:37]}..."


def announce_restarts(run: Run, nodes: Sequence[Node]) -> None:
    """Of daily nodes that have results, and that new settings or code send back to their start."""
    names: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for node in nodes:
        if why := why_changed(run, run.graph.writer[node.stage], node):
            names[node.universe, why][node.name] = None
    for (universe, why), own in names.items():
        sql = "SELECT min(first_date) FROM computations WHERE name IN $names"
        whose, first = listed(list(own), 5), run.store.value(sql, names=list(own))
        detail = f"The results of {whose} are computed again from the start, as {why}."
        log_revisions(run.store, run.id, universe, [Revision("cause", whose, first, detail)])


def announce_whole(run: Run, stage: WholeStage, node: Node) -> None:
    """After it has written, and before that is recorded."""
    revisions = _revised_results(run, stage)
    first, run.stale_from = run.stale_from, None
    if first:
        has_others = stage.files and stage is not run.graph.loading[0]  # than the prices'
        files = "" if has_others else _changed_files(run, node)
        reasons = filter(None, [files, why_changed(run, stage, node)])
        why = "; ".join(reasons) or "its inputs changed"
        detail = (
            f"The {stage.name} of {node.name} differ from {first} on, as {why}. The results from"
            " that day are computed again."
        )
        revisions.insert(0, Revision("cause", node.name, first, detail))
    elif revisions and (why := why_changed(run, stage, node)):
        detail = f"{stage.name} of {node.name} is computed again, as {why}."
        revisions.insert(0, Revision("cause", node.name, revisions[0].first_date, detail))
    log_revisions(run.store, run.id, node.universe, revisions)


def announce_daily(run: Run, step: Sequence[DailyStage], universe: str) -> None:
    revisions = [each for stage in step for each in _revised_results(run, stage)]
    log_revisions(run.store, run.id, universe, revisions)


def _changed_files(run: Run, node: Node) -> str:
    new = run.store.fingerprint(run.graph.loading[0].name, node.universe)
    for *_, old in run.store.rows(_LAST_COMPUTATION, stage=node.stage, name=node.name):
        if files := run.store.rows(_CHANGED_FILES, universe=node.universe, old=old, new=new):
            return f"{listed([file for (file,) in files], 3)} changed"
    return ""


def _revised_results(run: Run, stage: Stage) -> list[Revision]:
    return [
        revision
        for table in stage.writes
        for owner in run.store.replaced.pop(table.name, {})
        if table.name == stage.name or table.is_announced
        for revision in _differences(run, table.name, *owner)
    ]


def _differences(run: Run, table: str, owner: str, name: str) -> Iterator[Revision]:
    columns = [row[0] for row in run.store.rows(f"DESCRIBE store.{table}")]
    risk = run.config.risk
    headline = {"level": risk.levels[-1], "horizon": risk.horizons[0]}
    for figure in (each for each in _FIGURES if each in columns):
        sql = _DIFFERENCES.format(
            table=table,
            owner=owner,
            figure=figure,
            keys="as_of, asset" if "asset" in columns else "as_of",
            asset="asset" if "asset" in columns else "''",
            headline="".join(f" AND {key} = ${key}" for key in headline if key in columns),
        )
        [(first, days, largest, latest)] = run.store.rows(sql, name=name, run=run.id, **headline)
        if days:
            label, form = _FIGURES[figure]
            label = label.format(risk=f"{risk.horizons[0]}-day {level_name(risk.levels[-1])}")
            detail = f"The {label} of {owner} {name} changed on {counted(days, 'day')} from {first}"
            detail += f": {_old_and_new(latest, form)}"
            detail += "." if latest == largest else f", and at most {_old_and_new(largest, form)}."
            day, old, new = largest["day"], largest["old"], largest["new"]
            yield Revision(table, name, first, detail, days, day, old, new)


def _old_and_new(pair: Mapping[str, str | dt.date | float | None], form: str) -> str:
    old, new = ("none" if pair[key] is None else format(pair[key], form) for key in ("old", "new"))
    return f"{pair['asset']} from {old} to {new} on {pair['day']}".lstrip()
