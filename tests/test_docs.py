import pkgutil
import re

import pytest

from docs.make_settings import settings_page
from tests.data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text() == settings_page(), "run `make docs`"


def test_every_name_in_the_table_of_methods_exists():
    packages = "|".join(path.name for path in (ROOT / "riskmodels").iterdir() if path.is_dir())
    names = set(re.findall(rf"`((?:{packages})\.[\w.]+)", (ROOT / "docs/methods.md").read_text()))
    missing = []
    for name in sorted(names):
        owner, _, attribute = f"riskmodels.{name}".rpartition(".")
        found = pkgutil.resolve_name(owner)
        fields = {*getattr(found, "model_fields", ()), *getattr(found, "__dataclass_fields__", ())}
        if not (hasattr(found, attribute) or attribute in fields):
            missing.append(name)
    assert len(names) > 100
    assert not missing


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_python_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(re.search(r"```python\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1], {})
    assert 0.01 < float(capsys.readouterr().out) < 0.05
