"""Finding, creating and opening an MLflow store."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from reconfx.errors import ReconfxError
from reconfx.files import replacing

DEFAULT_EXPERIMENT = "reconfx"
_SQLITE = "sqlite:///"
# MLflow would otherwise retry a dead server for minutes.
QUIET_AND_IMPATIENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "8",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def tracking_uri(given: object = None) -> str:
    uri = str(given or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}outputs/mlflow.db")
    path = sqlite_path(uri)
    return f"{_SQLITE}{path}" if path and "?" not in uri else uri


def sqlite_path(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]).absolute() if uri.startswith(_SQLITE) else None


def import_mlflow() -> Any:
    for name, value in QUIET_AND_IMPATIENT.items():
        os.environ.setdefault(name, value)
    warnings.filterwarnings("ignore", module="mlflow|pydantic|sqlalchemy")
    import mlflow

    for logger in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(logger).disabled = True
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    return mlflow


def create_if_absent(uri: str) -> None:
    """Build a new SQLite store aside and move it into place, so that nobody ever opens half a schema."""
    from filelock import FileLock

    path = sqlite_path(uri)
    if path is None or (path.exists() and path.stat().st_size):
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if not (path.exists() and path.stat().st_size):
            import_mlflow()
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            with replacing(path) as temporary:
                SqlAlchemyStore(f"{_SQLITE}{temporary}", artifact_root(path).as_uri()).engine.dispose()


def artifact_root(database: Path) -> Path:
    return database.parent / "mlartifacts"


def open_client(uri: str) -> Any:
    return import_mlflow().MlflowClient(uri)


def require_store(uri: str) -> None:
    if (path := sqlite_path(uri)) and not path.exists():
        raise ReconfxError(f"{path}: no MLflow store yet. Run a job from this folder first, or give --uri.")


def experiment_id(client: Any, uri: str, name: str) -> str:
    if (experiment := client.get_experiment_by_name(name)) is None:
        path = sqlite_path(uri)
        try:
            # The tag tells the dashboard that this is not about language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return str(client.create_experiment(name, artifact_root(path).as_uri() if path else None, tags))
        except Exception:  # another command may have been quicker
            if (experiment := client.get_experiment_by_name(name)) is None:
                raise
    return str(experiment.experiment_id)


def all_runs(client: Any, experiment: str, query: str, on_page: Callable[[], None] = lambda: None) -> Iterator[Any]:
    token = None
    while True:
        on_page()
        page = client.search_runs([experiment], query, max_results=1000, page_token=token)
        yield from page
        if not (token := page.token):
            return
