"""The built package in a new environment: read-only, kept to loopback, and with spaces in paths."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import urllib.request
import zipfile
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.data import ROOT
from tests.deployment.processes import PATIENCE, Processes, eventually, has_ended, reserved_port

pytestmark = pytest.mark.install

UV = sys.executable, "-m", "uv"
OVERVIEW = """{
    assetNodes { assetKey { path } }
    runsOrError { ... on Runs { results { status } } }
    instance { daemonHealth { allDaemonStatuses { required healthy } } }
}"""


def call(*command, cwd=None):
    return subprocess.check_output(list(map(str, command)), cwd=cwd, text=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("install")


@pytest.fixture(scope="module")
def checkout(folder):
    """The working tree as a repository of its own, with a user's prices lying in it."""
    checkout = folder / "a checkout"
    listed = call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (checkout / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, checkout / name)
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for words in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "All"]):
        call("git", *words, cwd=checkout)
    (checkout / "warehouse/prices/private.csv").write_text("date,SECRET\n")
    return checkout


@pytest.fixture(scope="module")
def archives(checkout):
    """The sdist, and the wheel that is built from it."""
    call(*UV, "build", "--quiet", "--python", sys.executable, cwd=checkout)
    [sdist], [wheel] = checkout.glob("dist/*.tar.gz"), checkout.glob("dist/*.whl")
    return sdist, wheel


def test_the_archives_hold_the_project_and_nothing_else(checkout, archives):
    tracked = set(call("git", "ls-files", cwd=checkout).splitlines())
    with tarfile.open(archives[0]) as sdist, zipfile.ZipFile(archives[1]) as wheel:
        in_sdist = {name.partition("/")[2] for name in sdist.getnames()}
        in_wheel = {name.removeprefix("pipelines/_bundled/") for name in wheel.namelist()}
    assert in_sdist - tracked == {"PKG-INFO"}
    left_out = {name.partition("/")[0] for name in tracked - in_sdist if "/" in name}
    assert left_out <= {".ci", "warehouse"}
    metadata = {name for name in in_wheel if ".dist-info/" in name}
    assert {name.rpartition("/")[2] for name in metadata} >= {"LICENSE", "SAMPLE-LICENSE"}
    shipped = "pipelines/", "riskmodels/", "sql/", "warehouse/"
    assert in_wheel - metadata == {name for name in in_sdist if name.startswith(shipped)}


@contextmanager
def installed(requirement, environment):
    """The words that start `tailrace` as a user who cannot write to its packages."""
    call(*UV, "venv", "--quiet", "--clear", "--python", sys.executable, environment)
    locked = "--constraint", "requirements.lock"
    call(*UV, "pip", "install", "--quiet", "--python", environment, *locked, requirement, cwd=ROOT)
    [site] = environment.glob("lib/*/site-packages")
    folders = [each for name in ("pipelines", "riskmodels") for each in site.glob(f"{name}/**/")]
    for each in folders:
        each.chmod(0o555)
    # Root ignores permissions unless it gives up the right to.
    obeying = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    try:
        yield [*obeying * (os.geteuid() == 0), environment / "bin/tailrace"]
        assert not list((site / "riskmodels").rglob("__pycache__"))
    finally:
        for each in folders:
            each.chmod(0o755)


def overview(port):
    """What the UI shows, once its assets are loaded and its daemons are up."""
    body, kind = json.dumps({"query": OVERVIEW}).encode(), {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/graphql", body, kind)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(request, timeout=PATIENCE) as response:
        data = json.load(response)["data"]
        daemons = data["instance"]["daemonHealth"]["allDaemonStatuses"]
        if data["assetNodes"] and all(each["healthy"] for each in daemons if each["required"]):
            return data


def try_the_ui(processes, tailrace, user):
    with reserved_port() as port:
        pass
    as_background_job = "sh", "-c", 'trap "" INT; exec "$@"', "sh"
    server = processes.start(*as_background_job, *tailrace, "ui", "--port", port, **user)
    eventually(lambda: "Starting the UI" in server.output() or server.poll() is not None)
    shown = eventually(lambda: server.poll() is not None or overview(port))
    assert server.poll() is None, server.output()
    assert ["min_es", "weights"] in [node["assetKey"]["path"] for node in shown["assetNodes"]]
    assert {run["status"] for run in shown["runsOrError"]["results"]} == {"SUCCESS"}

    family = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
    sockets = [s for s in psutil.net_connections() if s.pid in {each.pid for each in family}]
    assert port in {each.laddr.port for each in sockets}
    assert {end.ip for each in sockets for end in (each.laddr, each.raddr) if end} == {"127.0.0.1"}

    server.terminate()  # as a service manager does
    server.wait(PATIENCE)
    eventually(lambda: all(map(has_ended, family)))
    assert "Traceback" not in server.output()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_user_can_init_run_and_open_the_ui(source, folder, checkout, archives, request):
    """Both environments have one path and one home, so that the kernels are compiled once."""
    requirement, execution = archives[1], ""
    if source == "git":
        requirement = (
            f"tailrace[postgres] @ git+{checkout.as_uri().replace('//', '//localhost', 1)}"
        )
        if "TAILRACE_TEST_POSTGRES" in os.environ:
            execution = f'run_storage = "{request.getfixturevalue("database").url}"'
    home, work = folder / "my home", folder / f"from {source}"
    home.mkdir(exist_ok=True)
    work.mkdir()
    user = dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "CI", "PYTEST_CURRENT_TEST"])
    user["PYTHONDONTWRITEBYTECODE"] = None
    user |= {"HOME": home, "TAILRACE_WAREHOUSE": work / "my fund"}
    user["PYTHONPYCACHEPREFIX"] = folder / "bytecode"

    def kernels():
        return {file: file.stat().st_mtime_ns for file in home.rglob("*.nbc")}

    with installed(requirement, folder / "an env") as tailrace, Processes(work) as processes:
        processes.run(*tailrace, "init", "my fund", "--sample", **user)
        config = work / "my fund/tailrace.toml"
        # Three days, of which the first is in cash: its orders fill at the next close.
        short = re.sub(r"(?m)^start = \S+", "start = 2022-12-23", config.read_text())
        config.write_text(f"{short}\n[execution]\n{execution}\n")
        assert "Traceback" not in processes.run(*tailrace, "run", **user)
        assert (work / "my fund/reports/latest.html").exists()

        compiled = kernels()
        processes.run(*tailrace, "backfill", "--from", "2022-12-27", "--to", "2022-12-28", **user)
        assert compiled and kernels() == compiled

        query = "SELECT count(*) FROM portfolio_risk WHERE es > var AND var > 0 AND NOT stale"
        assert processes.run(*tailrace, "sql", query, **user).split()[-1] == "8"
        try_the_ui(processes, tailrace, user)
