import shutil
from pathlib import Path

import pytest

from reconfx.tracking import connection


@pytest.fixture(scope="session")
def _empty_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    connection.create_if_absent(f"sqlite:///{path}")
    return path


@pytest.fixture
def store(_empty_store):
    """An empty store in outputs/. A copy is much quicker than a new one."""
    Path("outputs").mkdir()
    shutil.copy(_empty_store, "outputs")
    return connection.tracking_uri()
