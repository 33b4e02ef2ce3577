"""Progress while the logging process catches up."""

import sys
import time

from reconfx.cli.console import complain
from reconfx.tracking.tracker import Tracker

_FIRST_LINE_S, _LINE_EVERY_S = 3.0, 10.0


def wait_for(tracker: Tracker) -> None:
    """A terminal gets a bar, and a log file a line now and then."""
    jobs, next_line_s = tracker.logged_jobs + len(tracker.unlogged), time.monotonic() + _FIRST_LINE_S
    title = "Waiting for MLflow" if any(tracker.unlogged.copy().values()) else "Drawing the plots"

    def progress() -> str:
        runs = f", {tracker.logged_runs:,} runs logged" if tracker.logged_runs else ""
        return f"{title}: {tracker.logged_jobs} of {jobs} jobs done{runs}"

    def print_line() -> None:
        nonlocal next_line_s
        if time.monotonic() > next_line_s:
            complain(f"{progress()}.")
            next_line_s = time.monotonic() + _LINE_EVERY_S

    if not sys.stderr.isatty():
        tracker.finish(print_line)
        return
    from tqdm import tqdm

    with tqdm(
        desc=progress(), total=jobs, leave=False, dynamic_ncols=True, bar_format="{desc} |{bar}| {elapsed}"
    ) as bar:

        def redraw() -> None:
            bar.n = tracker.logged_jobs
            bar.set_description_str(progress())

        tracker.finish(redraw)
