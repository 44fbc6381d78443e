"""What pyproject.toml promises, read without building anything."""

import re
import tomllib
from collections import defaultdict
from importlib import metadata

import cvxpy
from packaging.requirements import Requirement
from packaging.version import Version

from pipelines.store import in_memory
from tests.data import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOCKED = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
STRANGERS = {"riskmodels", "pipelines", "tailrace"}  # on PyPI, these are not this project


def bound(requirement):
    [specifier] = [each for each in requirement.specifier if each.operator in (">=", "==")]
    return Version(specifier.version)


def test_each_lower_bound_is_the_version_that_is_tested():
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for required in map(Requirement, group):
            oldest = min(bound(each) for each in LOCKED if each.name == required.name)
            assert bound(required) == oldest, required


def test_no_peer_puts_its_files_over_those_of_the_product():
    owners = defaultdict(set)
    for each in metadata.distributions():
        for line in (each.read_text("RECORD") or "").splitlines():
            if re.match(r"\w+/__init__\.py,", line):
                owners[line.partition("/")[0]].add(each.name)
    assert owners["cvxpy"] == {"cvxpy"}
    assert [bound(each) for each in LOCKED if each.name == "cvxpy"] == [Version(cvxpy.__version__)]


def test_nothing_asks_pypi_for_a_package_of_our_names():
    assert not STRANGERS & {each.name for each in LOCKED}
    patterns = "README.md", "docs/*.md", "examples/*", "pipelines/**/*.py", "riskmodels/**/*.py"
    texts = [f.read_text("utf-8") for each in patterns for f in ROOT.glob(each) if f.is_file()]
    targets = re.findall(r"pip install (?:-\S+ )*\"?([^\"`\n]+)", "\n".join(texts))
    assert len(targets) >= 3
    by_name = [each for each in targets if re.match(r"[\w-]*", each)[0] in STRANGERS]
    assert [each for each in by_name if " @ git+" not in each and ".whl" not in each] == []


def test_duckdb_never_fetches_an_extension():
    with in_memory() as store:
        for setting in ("autoinstall_known_extensions", "autoload_known_extensions"):
            assert store.value("SELECT current_setting($setting)", setting=setting) is False
