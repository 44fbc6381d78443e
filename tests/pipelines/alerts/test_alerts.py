import datetime as dt
import email
import email.policy
import json
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import duckdb
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.test_utils import create_run_for_test

from pipelines.alerts import Notifier
from pipelines.config import parse_config
from pipelines.definitions import build_definitions
from pipelines.defs.partitions import request_tags
from pipelines.engine import Request
from pipelines.errors import UserError
from pipelines.paths import Paths
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

TOKEN, PASSWORD = "T0KEN-4711", "pa55-w0rd"
# A plain history never learns of the crash of March 2020, so its light turns red.
CONFIG = f"""{UNIVERSE}
[models.history]
universe = "us"
kind = "historical"
window = 250

[portfolios."<!all> equal"]
model = "history"
objective = {{ kind = "equal" }}
limits = [{{ measure = "drawdown", max = 0.2 }}]

[execution]
workers = 1

[alerts]
webhook_env = "HOOK"
"""
EMAIL = """
[alerts.email]
to = ["desk@example.com", "risk@example.com"]
sender = "tailrace@example.com"
host = "127.0.0.1"
port = {port}
security = "{security}"
user_env = "MAIL_USER"
password_env = "MAIL_PASSWORD"
"""


@pytest.fixture
def hook(monkeypatch):
    """A webhook that answers with its `status`, and keeps what it accepts."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.status == 200 and self.path == f"/{TOKEN}":
                server.posts.append(body)
            self.send_response(server.status, f"No hook {self.path}")
            self.send_header("Location", self.path)
            self.end_headers()

        def log_message(self, *words):
            pass

    def take():
        kinds, server.posts = sorted(post["kind"] for post in server.posts), []
        return kinds

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.posts, server.take = 200, [], take
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/{TOKEN}")
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def mail_server(monkeypatch, **options):
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    def log_in(server, session, envelope, mechanism, login):
        right = (login.login, login.password) == (b"quant", PASSWORD.encode())
        return AuthResult(success=right, handled=False)

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        box, port = Mailbox(), free.getsockname()[1]
    box.port = port
    options |= {"authenticator": log_in, "auth_require_tls": False}
    server = Controller(box, "127.0.0.1", port, ready_timeout=60, server_hostname="test", **options)
    monkeypatch.setenv("MAIL_USER", "quant")
    monkeypatch.setenv("MAIL_PASSWORD", PASSWORD)
    server.start()
    try:
        yield box
    finally:
        server.stop()


@pytest.fixture
def mailbox(monkeypatch):
    with mail_server(monkeypatch) as box:
        yield box


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("alerts"), CONFIG)
    warehouse.run()
    return warehouse


@pytest.fixture
def warehouse(computed, tmp_path):
    """Up to date, with old prices, a breached limit and a red light, of which nobody knows."""
    copy = Warehouse(tmp_path / "fund", CONFIG)
    shutil.copytree(computed.paths.root, copy.paths.root, dirs_exist_ok=True)
    return copy


def notify(warehouse, failure=""):
    said = []
    Notifier(warehouse.paths, said.append).after_run(failure)
    return "\n".join(said)


def assert_no_secret(warehouse, *texts):
    files = [path.read_bytes() for path in warehouse.paths.root.rglob("*") if path.is_file()]
    for content in files + [text.encode() for text in texts]:
        assert TOKEN.encode() not in content
        assert PASSWORD.encode() not in content


def test_a_run_with_nothing_to_do_tells_each_thing_once_on_each_channel(warehouse, hook, mailbox):
    warehouse.paths.config.write_text(CONFIG + EMAIL.format(port=mailbox.port, security="none"))
    output = warehouse.cli("run")
    assert "Nothing to do" in output
    posts = {post["kind"]: post for post in hook.posts}
    assert hook.take() == ["limit-breach", "red-light", "stale-prices"]
    [value] = warehouse.column("SELECT value FROM limit_breaches WHERE as_of = '2020-03-18'")
    assert f"drawdown was {value:.2%} on 2020-03-18" in posts["limit-breach"]["lines"][0]
    assert "<!all> equal" in posts["limit-breach"]["subject"]
    assert "<" not in posts["limit-breach"]["text"]
    assert "end on 2020-03-18" in posts["stale-prices"]["text"]
    assert {mail["Subject"] for mail in mailbox} == {
        f"[Tailrace] fund: {post['subject']}" for post in posts.values()
    }
    assert mailbox[0]["To"] == "desk@example.com, risk@example.com"
    assert notify(warehouse) == ""
    assert (hook.take(), len(mailbox)) == ([], 3)
    assert_no_secret(warehouse, output)


def test_a_breach_is_told_once_for_each_spell(tmp_path, hook):
    warehouse = Warehouse(tmp_path, CONFIG + 'on = ["limit-breach"]')
    told = {}
    for day in ("2020-03-06", "2020-03-12", "2020-03-13", "2020-03-16", "2020-03-18"):
        warehouse.run(day)
        notify(warehouse)
        told[day] = len(hook.take())
    over = warehouse.column("SELECT as_of::VARCHAR FROM limit_breaches ORDER BY 1")
    assert over == ["2020-03-12", "2020-03-16", "2020-03-17", "2020-03-18"]
    assert list(told.values()) == [0, 1, 0, 1, 0]


def test_a_red_light_is_told_again_only_after_it_has_cleared(warehouse, hook):
    warehouse.paths.config.write_text(CONFIG + 'on = ["red-light"]')
    told = []
    for light in ("red", "red", "yellow", "red"):
        with duckdb.connect(warehouse.paths.snapshot) as connection:
            connection.execute("UPDATE store.validation SET traffic_light = ?", [light])
        notify(warehouse)
        told.append(len(hook.take()))
    assert told == [1, 0, 0, 1]


@pytest.mark.parametrize("status", [500, 302])
def test_a_failed_delivery_is_reported_and_retried_on_its_own_channel(
    status, warehouse, hook, mailbox
):
    warehouse.paths.config.write_text(CONFIG + EMAIL.format(port=mailbox.port, security="none"))
    hook.status = status
    said, waiting = notify(warehouse), warehouse.cli("status")
    assert said.count(f"HTTP {status}. It will be tried again") == 3
    assert waiting.count("An alert waits for the webhook") == 3
    assert_no_secret(warehouse, said, waiting)
    hook.status = 200
    notify(warehouse)
    assert (len(hook.take()), len(mailbox)) == (3, 3)
    assert "waits" not in warehouse.cli("status")


@pytest.mark.parametrize(
    ("url", "why"),
    [("", "HOOK is not set"), (f"hooks/{TOKEN}", "does not hold"), (None, "connection refused")],
)
def test_an_unusable_webhook_fails_no_run(url, why, warehouse, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        closed = f"http://127.0.0.1:{deaf.getsockname()[1]}/{TOKEN}"
        monkeypatch.setenv("HOOK", closed if url is None else url)
        output = warehouse.cli("run") if url is None else notify(warehouse)
    assert why in output
    assert_no_secret(warehouse, output)


def test_a_failure_is_told_once_even_when_the_config_is_what_broke(warehouse, hook):
    notify(warehouse)
    hook.take()
    warehouse.edit("workers = 1", "workers =")
    for expected in (["failed-run"], []):
        warehouse.cli("run", fails=True)
        assert all("not valid TOML" in post["text"] for post in hook.posts)
        assert hook.take() == expected
    warehouse.edit("workers =", "workers = 1")
    notify(warehouse)
    warehouse.edit("workers = 1", "workers =")
    warehouse.cli("run", fails=True)
    assert hook.take() == ["failed-run"]


def test_a_secret_in_a_failure_is_not_passed_on(warehouse, hook):
    hook.status = 500
    url = f"http://127.0.0.1:{hook.server_port}/{TOKEN}"
    assert_no_secret(warehouse, notify(warehouse, f"No {url}, postgresql://me:{PASSWORD}@db/x"))


def test_a_backfill_tells_of_no_result(warehouse, hook):
    warehouse.cli("backfill", "--from", "2020-03-17", "--to", "2020-03-18")
    assert hook.take() == []


def test_a_scheduled_run_alerts_and_shares_its_memory_with_the_command_line(warehouse, hook):
    job = build_definitions(warehouse.paths, CONFIG).resolve_job_def("daily_us")
    day = dt.date(2020, 3, 19)
    tags = request_tags(Request(through=day), day, day)
    assert job.execute_in_process(tags=tags).success
    assert hook.take() == ["limit-breach", "red-light", "stale-prices"]
    warehouse.write_prices(small_prices().assign(KO=0))
    assert not job.execute_in_process(tags=tags, raise_on_error=False).success
    assert "KO" in hook.posts[0]["text"]
    assert hook.take() == ["failed-run"]
    warehouse.cli("run", fails=True)
    assert hook.take() == []


def test_the_sensor_retries_and_speaks_for_a_killed_run(warehouse, hook):
    loaded, instance = build_definitions(warehouse.paths, CONFIG), dg.DagsterInstance.ephemeral()

    def tick(cursor):
        context = dg.build_sensor_context(instance, cursor, definitions=loaded)
        return loaded.resolve_sensor_def("alerts").evaluate_tick(context).cursor

    hook.status = 503
    notify(warehouse)
    hook.status = 200
    cursor = tick(None)
    assert len(hook.take()) == 3
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "repository")
    origin = RemoteJobOrigin(repository, "daily_us")
    killed = create_run_for_test(instance, "daily_us", remote_job_origin=origin)
    instance.report_run_failed(killed)
    tick(tick(cursor))
    assert killed.run_id in hook.posts[0]["text"]
    assert hook.take() == ["failed-run"]


def test_the_test_command_names_what_is_wrong(warehouse, hook, mailbox, monkeypatch):
    warehouse.paths.config.write_text(CONFIG + EMAIL.format(port=mailbox.port, security="none"))
    assert warehouse.cli("test-alerts").count("A test was sent") == 2
    assert (hook.take(), len(mailbox)) == (["test"], 1)
    monkeypatch.setenv("MAIL_PASSWORD", "wrong")
    assert "refused the user name or password" in warehouse.cli("test-alerts", fails=True)
    warehouse.edit('"none"', '"starttls"')  # which this server lacks: nothing goes in the clear
    assert "does not offer" in warehouse.cli("test-alerts", fails=True)
    assert len(mailbox) == 1


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
@pytest.mark.parametrize(("security", "option"), [("starttls", "tls"), ("tls", "ssl")])
def test_mail_goes_only_to_a_trusted_server(security, option, tmp_path, monkeypatch):
    pem = tmp_path / "server.pem"
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    )
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(pem)
    with mail_server(monkeypatch, **{f"{option}_context": context}) as box:
        warehouse = Warehouse(tmp_path, UNIVERSE + EMAIL.format(port=box.port, security=security))
        assert "certificate is not trusted" in warehouse.cli("test-alerts", fails=True)
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        warehouse.cli("test-alerts")
        assert len(box) == 1


def test_a_books_breaches_share_one_alert(warehouse, hook):
    (warehouse.paths.root / "book.csv").write_text("ticker,value\nKO,450\nJPM,450\nXOM,100\n")
    book = '[books.real]\npositions = "book.csv"\nportfolio = "<!all> equal"\n'
    limits = 'limits = [{ measure = "weight", max = 0.4 }]\n'
    warehouse.edit("[alerts]", f"{book}{limits}[alerts]")
    warehouse.run()
    notify(warehouse)
    [lines] = [post["lines"] for post in hook.posts if post["subject"].startswith("Book real")]
    assert lines == [
        f"The weight of {asset} was 45.00% on 2020-03-18, over its limit of 40%."
        for asset in ("JPM", "KO")
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f'webhook_env = "https://example.com/{TOKEN}"', "name of an environment variable"),
        (f'webhook = "https://example.com/{TOKEN}"', "Did you mean 'webhook_env'?"),
        (f'email = "smtp://me:{TOKEN}@example.com"', "this is a table"),
        (EMAIL.format(port=25, security="none").replace("127.0.0.1", "example.com"), "the clear"),
        ("", "set webhook_env"),
    ],
)
def test_a_secret_in_the_config_is_refused_unquoted(table, message):
    with pytest.raises(UserError) as error:
        parse_config(f"{UNIVERSE}[alerts]\n{table}")
    assert message in str(error.value)
    assert TOKEN not in str(error.value)


def test_without_alerts_nothing_is_written(tmp_path):
    Notifier(Paths.of(tmp_path), pytest.fail).after_run("There is no tailrace.toml.")
    assert list(tmp_path.iterdir()) == []
