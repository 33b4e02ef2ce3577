"""`reconfx ui`: MLflow's dashboard on the store that jobs log to."""

import os
import socket
import subprocess
import sys
import time
import webbrowser
from contextlib import suppress

from reconfx.checks import check_count
from reconfx.cli.console import Parser, say
from reconfx.errors import ReconfxError, one_line
from reconfx.runner.labels import without_password
from reconfx.tracking import connection

_HOST = "127.0.0.1"


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _runs_page(uri: str) -> str:
    """MLflow's front page is about language models, so go straight to the runs of the latest experiment."""
    try:
        latest = connection.open_client(uri).search_experiments(max_results=1, order_by=["creation_time DESC"])
    except Exception as error:  # from any of MLflow's stores and drivers
        raise ReconfxError(without_password(f"cannot open {uri}: {one_line(error, 200)}")) from None
    return f"/#/experiments/{latest[0].experiment_id}/runs?workflowType=machine_learning" if latest else ""


def main(arguments: list[str]) -> int:
    parser = Parser("ui", "It listens on this machine only.")
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--uri", help="the store (default: MLFLOW_TRACKING_URI, or else outputs/mlflow.db)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    options = parser.parse_args(arguments)
    check_count("--port", options.port, 1, 65535)
    uri = connection.tracking_uri(options.uri)
    if uri.startswith(("http://", "https://")):
        say(f"The tracking server has its own dashboard: {without_password(uri)}")
        return 0
    if _is_listening(options.port):
        raise ReconfxError(f"port {options.port} is in use. Give another with --port.")
    connection.create_if_absent(uri)
    address = f"http://{_HOST}:{options.port}{_runs_page(uri)}"
    command = ["server", "--backend-store-uri", uri, "--host", _HOST, "--port", str(options.port), "--workers", "1"]
    environment = connection.QUIET_AND_IMPATIENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | dict(os.environ)
    say(f"Starting the dashboard for {without_password(uri)}. Ctrl-C stops it.\n{address}")
    server = subprocess.Popen(
        [sys.executable, "-m", "mlflow", *command, "--uvicorn-opts=--log-level=warning"], env=environment
    )
    try:
        with suppress(KeyboardInterrupt):
            while server.poll() is None and not _is_listening(options.port):
                time.sleep(0.2)
            if server.poll() is None and sys.stdout.isatty() and not options.no_browser:
                webbrowser.open(address)
            return server.wait()
        return 0
    finally:
        server.terminate()
        server.wait()
