"""Each service's rules, on servers of our own.

The webhooks follow what Apprise 2.4 sends to Discord, Google Chat and Teams, and Slack's limit of
one post a second. The mail server is aiosmtpd, with the replies of RFC 5321.
"""

import asyncio
import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from pipelines.alerts import Notifier, _channels, _mail
from pipelines.alerts._webhooks import service_of
from pipelines.paths import Paths

ACCEPTS = {
    "discord": lambda body: 0 < len(body["content"]) <= 2000,
    "google-chat": lambda body: body.keys() == {"text"},
    "teams": lambda body: body["attachments"][0]["content"]["type"] == "AdaptiveCard",
    "plain": lambda body: {"text", "id", "kind", "lines"} <= body.keys(),
}


@pytest.fixture
def clock(monkeypatch):
    """The channels' own, on which sleep takes no time."""
    fake = SimpleNamespace(now=time.time())
    fake.time, fake.sleep = lambda: fake.now, lambda wait: setattr(fake, "now", fake.now + wait)
    monkeypatch.setattr(_channels, "time", fake)
    return fake


@pytest.fixture
def hook(monkeypatch, clock):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.asked.append((clock.now, body))
            self.send_response(429 if server.pauses else 204)
            if server.pauses:
                self.send_header("Retry-After", server.pauses.pop(0))
            self.end_headers()

        def log_message(self, *words):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.pauses = [], []
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def notifier(root, settings='webhook_env = "HOOK"'):
    (root / "tailrace.toml").write_text(f"[alerts]\n{settings}\n")
    return Notifier(Paths.of(root), print)


@pytest.mark.parametrize("service", ACCEPTS)
def test_each_service_gets_a_payload_that_it_accepts(service, hook, tmp_path):
    settings = f'webhook_env = "HOOK"\nwebhook_format = "{service}"'
    notifier(tmp_path, settings).after_run("\n".join(["<@everyone> " + "x" * 400] * 20))
    [(_, body)] = hook.asked
    assert ACCEPTS[service](body)
    assert "A run failed" in json.dumps(body) and "<@" not in json.dumps(body.get("text", body))


@pytest.mark.parametrize(
    ("url", "service"),
    [
        ("https://discord.com/api/webhooks/1/token", "discord"),
        ("https://discord.com/api/webhooks/1/token/slack", "plain"),
        ("https://chat.googleapis.com/v1/spaces/A/messages?key=k", "google-chat"),
        ("https://prod-1.westeurope.logic.azure.com:443/workflows/1/triggers", "teams"),
        ("https://a.b.environment.api.powerplatform.com/powerautomate/", "teams"),
        ("https://hooks.slack.com/services/T/B/x", "plain"),
        ("https://example.com/discord.com/api/webhooks/1", "plain"),
    ],
)
def test_the_url_tells_the_service(url, service):
    assert service_of(url) == service


def test_posts_are_a_second_apart_and_a_short_pause_is_sat_out(hook, tmp_path):
    hook.pauses = ["3"]
    notifier(tmp_path).after_run("first")
    for each in ("second", "third"):
        notifier(tmp_path).after_run(each)
    times = [moment - hook.asked[0][0] for moment, _ in hook.asked]
    assert times == pytest.approx([0, 3, 4, 5])


def test_a_long_pause_holds_across_runs_and_loses_nothing(hook, clock, tmp_path):
    hook.pauses = ["120"]
    for each in ("first", "second"):
        notifier(tmp_path).after_run(each)
    assert len(hook.asked) == 1
    clock.sleep(120)
    notifier(tmp_path).retry([])
    assert [body["lines"] for _, body in hook.asked[1:]] == [["first"], ["second"]]


@pytest.fixture
def mail_server():
    class Server:
        def __init__(self):
            self.got, self.replies, self.delay = [], {}, 0.0

        async def handle_RCPT(self, server, session, envelope, address, options):
            if self.replies.get(address):
                return self.replies[address].pop(0)
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            self.got += envelope.rcpt_tos
            await asyncio.sleep(self.delay)
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        handler, port = Server(), free.getsockname()[1]
    handler.settings = (
        'email = { to = ["a@example.com", "b@example.com", "c@example.com"], host = "127.0.0.1",'
        f' sender = "t@example.com", port = {port}, security = "none" }}'
    )
    running = Controller(handler, "127.0.0.1", port, ready_timeout=60, server_hostname="test")
    running.start()
    yield handler
    running.stop()


def test_a_deferred_recipient_alone_is_tried_again(mail_server, tmp_path):
    mail_server.replies = {"b@example.com": ["450 Later"] * 2, "c@example.com": ["550 Unknown"]}
    notifier(tmp_path, mail_server.settings).after_run("broken")
    for _ in range(3):
        notifier(tmp_path, mail_server.settings).retry([])
    assert mail_server.got == ["a@example.com", "b@example.com"]


@pytest.mark.parametrize("patience", [45, 0.2])
def test_a_server_that_is_slow_to_confirm_delivers_once(
    patience, mail_server, tmp_path, monkeypatch
):
    monkeypatch.setattr(_mail, "TIMEOUT_SECONDS", 2)
    monkeypatch.setattr(_mail, "_SCANNING_SECONDS", patience)
    mail_server.delay = 2.5
    notifier(tmp_path, mail_server.settings).after_run("broken")
    notifier(tmp_path, mail_server.settings).retry([])
    assert len(mail_server.got) == 3
