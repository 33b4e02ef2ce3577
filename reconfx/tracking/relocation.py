"""Following a project folder that was moved or copied.

MLflow keeps the absolute address of each experiment's and run's files, and has no call to change it.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from reconfx.tracking import connection, records

_OUR_EXPERIMENTS = """
    SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE 'file:%' AND (
        experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?)
        OR EXISTS (
            SELECT 1 FROM runs JOIN tags USING (run_uuid)
            WHERE runs.experiment_id = experiments.experiment_id AND key = ?
        )
    )
"""


def _exists(address: str) -> bool:
    return Path(url2pathname(urlparse(address).path)).exists()


def follow_move(uri: str) -> None:
    """Point the experiments that reconfx logs to at the folder of files that lies beside their SQLite store."""
    if (path := connection.sqlite_path(uri)) is None:
        return
    here = connection.artifact_root(path)
    with closing(sqlite3.connect(path)) as database, database:
        for experiment, location in database.execute(_OUR_EXPERIMENTS, (records.VIEW_TAG, records.JOB_TAG)).fetchall():
            found = re.fullmatch(rf"(.*/{here.name})(/0)?", location)  # MLflow's own first experiment is in 0/
            if not found or (old := found[1]) == (new := here.as_uri()):
                continue
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (new + location.removeprefix(old), experiment),
            )
            runs = database.execute("SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?", (experiment,))
            for run, address in runs.fetchall():
                moved = new + address.removeprefix(old)
                if address.startswith(old) and (_exists(moved) or not _exists(address)):  # or else they stayed behind
                    database.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", (moved, run))
