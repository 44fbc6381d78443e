"""The manual is true: its links lead somewhere, and its code runs.

Pages run from top to bottom in a scratch folder. Its `warehouse` is the sample, computed for
December 2022. Python blocks may use what the first block of docs/python.md defines, except its
imports.
"""

import importlib
import inspect
import os
import pkgutil
import re
import shutil
from functools import cache

import plotly.io
import pytest
from pydantic import ValidationError

import riskmodels
from docs.make_settings import anchor, settings_page
from pipelines.cli import main
from pipelines.store import view_columns
from tests import snippets
from tests.data import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md")), *(ROOT / "examples").glob("*.md")]
GIVEN = ("prices", "returns", "forecast", "weights")


def pages_with(*languages):
    pages = [p for p in PAGES if not languages or snippets.blocks(p.read_text(), *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """A function, so that only a page that needs the warehouse waits for it."""

    @cache
    def computed():
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder := tmp_path_factory.mktemp("sample"))
            return snippets.compute_sample(folder / "warehouse")

    return computed


@pytest.fixture(scope="module")
def given():
    page, reader = ROOT / "docs/python.md", snippets.Reader(ROOT, None)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        reader.python(snippets.blocks(page.read_text(), "python")[0], page)
    return {name: reader.names[name] for name in GIVEN}


@pytest.fixture
def reader(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith(("TAILRACE_", "DAGSTER_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(plotly.io, "show", lambda figure, *_, **__: figure.to_json())
    return snippets.Reader(tmp_path, sample)


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text() == settings_page(), "run `make docs`"


def is_public(name):
    """Whether `package.Name.member` is in that package's `__all__`, and has that public member."""
    found = riskmodels
    for part in name.split("."):
        if inspect.ismodule(found) and hasattr(found, "__path__"):
            packages = [each.name for each in pkgutil.iter_modules(found.__path__) if each.ispkg]
            if part in packages and not part.startswith("_"):
                found = importlib.import_module(f"{found.__name__}.{part}")
                continue
            offered = found.__all__
        else:
            fields = getattr(found, "model_fields", getattr(found, "__dataclass_fields__", ()))
            offered = [*dir(found), *fields]
        if part.startswith("_") or part not in offered:
            return False
        found = getattr(found, part, None)
    return True


@pytest.mark.parametrize(("page", "least"), [("methods.md", 100), ("migrating.md", 20)])
def test_every_name_in_a_table_of_methods_is_public(page, least):
    packages = "|".join(path.name for path in (ROOT / "riskmodels").iterdir() if path.is_dir())
    names = set(re.findall(rf"`((?:{packages})\.[\w.]+)", (ROOT / "docs" / page).read_text()))
    assert len(names) > least
    assert sorted(name for name in names if not is_public(name)) == []


def test_a_name_that_merely_exists_is_not_public():
    assert is_public("marginals.Garch.fit") and is_public("forecasts.series.Arima")
    for name in ("numerics.jit.kernel", "marginals._garch.Garch", "marginals.Garch.__init__"):
        assert pkgutil.resolve_name(f"riskmodels.{name}") and not is_public(name)


def test_the_warehouse_page_lists_each_view_and_command_once():
    page = (ROOT / "docs/warehouse.md").read_text()
    tables = page[page.index("| Prices |") : page.index("To trace a weight")]
    rows = [line.split("|") for line in tables.splitlines() if "`" in line]
    cells = (row[1] if "`" in row[1] else row[2] for row in rows)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(view_columns())
    assert sorted(re.findall(r"^\| `tailrace ([\w-]+)", page, re.MULTILINE)) == sorted(
        main.commands
    )


@pages_with()
def test_links_lead_somewhere(page):
    for name, place in re.findall(
        r"\]\(([\w./-]*)(?:#([\w-]+))?\)", snippets.prose(page.read_text())
    ):
        target = page.parent / name if name else page
        assert target.exists(), name
        if place:
            headings = re.findall(r"^#+ (.*)", snippets.prose(target.read_text()), re.MULTILINE)
            assert place in map(anchor, headings), f"{name}#{place}"


@pages_with()
def test_commands_in_the_text_exist(page):
    for span in re.findall(r"`([^`]+)`", snippets.prose(page.read_text())):
        if re.match(r"tailrace\s", span):
            snippets.check_synopsis(span)


@pages_with("toml")
def test_settings_are_valid(page):
    snippets.validate_fragments(block.code for block in snippets.blocks(page.read_text(), "toml"))


@pages_with("python", "sql", *snippets.SHELLS)
def test_code_runs(page, reader, given):
    if page != README:
        reader.names |= {name: x if name == "forecast" else x.copy() for name, x in given.items()}
    blocks = snippets.blocks(page.read_text(), "python", "sql", "toml", "csv", *snippets.SHELLS)
    if any("tailrace.duckdb" in block.code for block in blocks):
        reader.warehouse()
    else:
        for folder in ("prices", "benchmark", "trades"):
            shutil.copytree(ROOT / "warehouse" / folder, reader.folder / "warehouse" / folder)
    for block in blocks:
        if block.language == "python":
            reader.python(block, page)
        elif block.language == "toml":
            reader.toml(block)
        elif block.language == "csv":
            reader.csv(block)
        elif block.language == "sql":
            reader.run(["sql", "--", block.code])
        else:
            for words in snippets.command_lines(block.code):
                reader.run(words)


def test_the_readmes_python_prints_a_shortfall(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    snippets.Reader(ROOT, None).python(snippets.blocks(README.read_text(), "python")[0], README)
    assert 0.01 < float(capsys.readouterr().out) < 0.05


def test_commands_are_found_wherever_they_stand():
    script = """
    tailrace init fund    # not: tailrace ui
    pip install tailrace && A=1 .venv/bin/tailrace sql "FROM runs; -- #1" | head
    30 22 * * 1-5 /srv/bin/tailrace run \\
        --as-of 2022-12-28 2>&1
    """
    assert list(snippets.command_lines(script)) == [
        ["init", "fund"],
        ["sql", "FROM runs; -- #1"],
        ["run", "--as-of", "2022-12-28"],
    ]


def test_wrong_snippets_fail(reader):
    with pytest.raises(ValidationError, match="max_wieght"):
        snippets.validate_fragments(["[portfolios.new.constraints]\nmax_wieght = 0.2"])
    with pytest.raises(AssertionError, match="--until"):
        snippets.check_synopsis("tailrace run [--until DATE]")
    with pytest.raises(AssertionError, match="no_such_view"):
        reader.run(["sql", "FROM no_such_view"])
