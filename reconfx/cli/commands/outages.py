"""`reconfx outages`: every single outage, and whether the optimised state is less secure than the present one."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from reconfx.cli.console import Parser, complain, say
from reconfx.cli.outage_settings import HELP, OPTIMISED, Settings, read_settings
from reconfx.planning.restoration.result import Restoration
from reconfx.planning.restoration.security import changes, summary
from reconfx.planning.restoration.study import SCAN_EFFORT, Study
from reconfx.reports.outage_tables import Scan, change_table, outage_table, summary_table
from reconfx.reports.tables import as_text
from reconfx.runner.outages import change_cells, outage_cells, scan, write_rows

_ROWS_SHOWN = 10


def _scan(name: str, study: Study, jobs: int | None) -> list[Restoration]:
    from tqdm import tqdm

    with tqdm(desc=name, unit="outage", leave=False, dynamic_ncols=True, disable=not sys.stderr.isatty()) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        return scan(study, jobs, progress)


def _log(settings: Settings, scans: Sequence[Scan], extra: Mapping[str, float], files: Sequence[Path]) -> None:
    from reconfx.tracking.summary import log_summary

    study, figures = scans[-1].study, summary(scans[-1].rows) | {"loss_kw": scans[-1].loss_kw} | dict(extra)
    figures |= {f"present_{key}": value for other in scans[:-1] for key, value in summary(other.rows).items()}
    given = {f"{group}.{key}": value for group in ("load", "limits") for key, value in settings.config[group].items()}
    parameters = given | vars(study.rules) | {"system": study.network.name, "state": scans[-1].name}
    if warning := log_summary(settings.config["tracking"], "outages", parameters, figures, files):
        complain(f"warning: {warning}")


def _studies(settings: Settings, compares: bool) -> dict[str, Study]:
    first = "optimised" if "start" in settings.own else "given" if "open" in settings.own else "present"
    studies = {first: settings.study(settings.start(), SCAN_EFFORT)}
    return studies | ({OPTIMISED: settings.study(settings.optimised(), SCAN_EFFORT)} if compares else {})


def main(arguments: list[str]) -> int:
    parser = Parser("outages", "Example: reconfx outages system=ieee33 limits.vmin_pu=0.9 --out outages.csv")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help=f"{HELP}. Also jobs, report and tracking")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="the table; other files are named after it")
    parser.add_argument(
        "--compare", nargs="?", const=OPTIMISED, metavar="FOLDER",
        help="name the outages that get worse in the best state of this job, or in one that is optimised now",
    )  # fmt: skip
    options = parser.parse_intermixed_args(arguments)
    if options.out and options.out.suffix.lower() != ".csv":
        parser.error(f"--out must name a .csv file, not {options.out}")
    if "=" in (options.compare or "") and not Path(options.compare).exists():  # an override that follows the flag
        options.overrides, options.compare = [options.compare, *options.overrides], OPTIMISED
    settings = read_settings(options.overrides, compared=options.compare)
    out: Path = options.out or settings.folder / "outages.csv"
    studies, files = _studies(settings, bool(options.compare)), [out]
    files += [out.with_name(f"{out.stem}_{name}.csv") for name in (OPTIMISED, "changes") if options.compare]
    for file in files:
        settings.check_free(file)
    scans = [Scan(name, study, _scan(name, study, settings.config["jobs"])) for name, study in studies.items()]
    network, changed = scans[0].study.network, changes(scans[0].rows, scans[1].rows) if options.compare else []
    write_rows(out, [outage_cells(network, row) for row in scans[0].rows])
    if options.compare:
        write_rows(files[1], [outage_cells(network, row) for row in scans[1].rows])
        write_rows(files[2], [change_cells(change) for change in changed])
    for warning in dict.fromkeys(warning for one in scans for warning in one.warnings):
        say(f"WARNING: {warning}")
    say(as_text(summary_table(scans)))
    table = change_table(network, changed, _ROWS_SHOWN) if changed else outage_table(scans[0], _ROWS_SHOWN)
    say(as_text(table) if table.rows else "\n".join(table.notes))
    if settings.config.get("report") is not False:
        from reconfx.reports.pages.outages import write_outage_page

        files.append(write_outage_page(out.with_suffix(".html"), scans, changed))
    say(f"Written: {', '.join(map(str, files))}")
    if settings.config["tracking"]["name"] == "mlflow":
        trends = {trend: sum(one.trend == trend for one in changed) for trend in ("worse", "better") if changed}
        _log(settings, scans, trends, files)
    return 0
