"""The source uses its dependencies' public names, but for a few that it can do without."""

import ast
import re

import pytest

from tests.data import ROOT

OURS = ("riskmodels", "pipelines")
# Private by their makers' word, although no underscore says so.
INTERNAL = re.compile(r"(numba|numpy|pandas)\.core\b")
STANDARD = {"_asdict", "_fields", "_make", "_replace", "_exit"}  # public in Python itself
DOTTED = re.compile(r"[a-z]\w*(\.\w+)+")
# Each is behind a check, and the test named above it runs the code as if the name had gone.
GUARDED = {
    # test_more_months_cost_no_more_commits_but_on_another_release
    "pipelines/instance/event_log.py": {
        "dagster._core.storage.event_log",
        "dagster._core.storage.event_log.schema",
        "dagster._core.storage.event_log.sqlite.sqlite_event_log",
        "_db_lock",
        "_event_to_row",
        "_store_asset_event",
        "_store_asset_event_tags",
    },
    # test_runs_are_kept_and_output_is_uncaptured_unless_dagsters_class_moves
    "pipelines/instance/_home.py": {"dagster._core.storage.noop_compute_log_manager"},
    # test_nothing_is_cached_if_numba_changes_how_it_dates_its_cache
    "riskmodels/numerics/jit.py": {"_cache", "_cache_file", "_source_stamp"},
}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_private_path(path):
    parts = path.split(".")
    return parts[0] not in OURS and bool(INTERNAL.match(path) or any(map(is_private, parts)))


def members_defined(tree):
    """The names that its classes give to their methods, fields and attributes."""
    for owner in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for node in owner.body:
            match node:
                case (
                    ast.FunctionDef(name=name)
                    | ast.AnnAssign(target=ast.Name(id=name))
                    | ast.Assign(targets=[ast.Name(id=name), *_])
                ):
                    yield name
                case ast.Assign(targets=[ast.Tuple(elts=names)]):
                    yield from (each.id for each in names)
        for node in ast.walk(owner):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                    yield node.attr


def foreign_private_names(tree, our_members):
    """Types are not known here, so a private member is foreign if no class of ours has one."""
    paths, members = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                paths |= {each.name for each in node.names}
            case ast.ImportFrom(module=str(module), level=0):
                whole = {f"{module}.{each.name}" for each in node.names}
                paths |= {module} if is_private_path(module) else whole
            case ast.Constant(value=str(text)) if DOTTED.fullmatch(text):
                paths.add(text)
            case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
                members.add(name)
            case ast.Call(
                func=ast.Name(id="getattr" | "hasattr" | "setattr" | "delattr"),
                args=[_, ast.Constant(value=name), *_],
            ):
                members.add(name)
    foreign = members - our_members - STANDARD
    return {*filter(is_private_path, paths), *filter(is_private, foreign)}


def test_only_guarded_private_names_of_dependencies_are_used():
    trees = {
        path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
        for package in OURS
        for path in (ROOT / package).rglob("*.py")
    }
    ours = {name for tree in trees.values() for name in members_defined(tree)}
    found = {file: foreign_private_names(tree, ours) for file, tree in trees.items()}
    assert {file: names for file, names in found.items() if names} == GUARDED


@pytest.mark.parametrize(
    "code",
    [
        "import dagster._core.instance",
        "from dagster import _check",
        "from numba.core import cgutils",
        "from numba import core",
        "settings = {'module': 'dagster._core.storage'}",
        "calendar_utils._default_calendar_factories",
        "Figure(data, _validate=False)",
        "getattr(compiled, '_cache', None)",
    ],
)
def test_each_way_to_a_private_name_is_seen(code):
    assert len(foreign_private_names(ast.parse(code), set())) == 1
