"""Dagster's web server and daemon, on loopback."""

import os
import signal
import socket
import subprocess
import sys

import click

from pipelines.commands.console import load_prices
from pipelines.errors import UserError
from pipelines.instance import prepare_dagster_home
from pipelines.paths import WAREHOUSE_VARIABLE, Paths


def serve_ui(paths: Paths, port: int) -> None:
    """Become the server. It does not return."""
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise UserError(f"Port {port} is in use. Choose another with --port.")
    home = prepare_dagster_home(paths)
    load_prices(paths)
    environment = os.environ | {"DAGSTER_HOME": str(home), WAREHOUSE_VARIABLE: str(paths.root)}
    environment["DAGSTER_DISABLE_TELEMETRY"] = "1"
    click.echo(f"Starting the UI at http://127.0.0.1:{port}. Stop it with Ctrl-C.")
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev"]
    command += ["-m", "pipelines.definitions"]
    command += ["--host", "127.0.0.1", "--port", str(port), "--log-level", "warning"]
    if sys.platform == "win32":  # which cannot replace a process
        sys.exit(subprocess.call(command, cwd=home, env=environment))
    # Dagster treats SIGTERM as it finds SIGINT, which a script's background job ignores.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.chdir(home)
    os.execve(sys.executable, command, environment)
