"""`reconfx compare`: statistics, tables and plots from result folders or an MLflow experiment."""

from collections.abc import Iterator
from pathlib import Path

from reconfx.analysis import samples
from reconfx.cli.console import Parser, complain, dated_folder, say
from reconfx.errors import ReconfxError
from reconfx.reports import plots
from reconfx.reports.comparison import Criteria, comparison_tables
from reconfx.reports.report import Picture, write_report
from reconfx.reports.tables import RENDERERS, Table
from reconfx.runner.results import find_results
from reconfx.tracking.connection import tracking_uri
from reconfx.tracking.fetch import fetch_runs


def _pictures(grouped: samples.Grouped) -> Iterator[Picture]:
    for number, (problem, methods) in enumerate(grouped.runs.items(), 1):
        losses = {method: [run.objective_kw for run in runs] for method, runs in methods.items()}
        traces = {method: [(run.trace, run.evaluations) for run in runs] for method, runs in methods.items()}
        yield Picture(
            f"losses_{number}",
            f"{problem}: every run, with median and quartiles",
            plots.loss_distributions(problem, losses),
        )
        yield Picture(
            f"convergence_{number}", f"{problem}: convergence, as the median and the 10th to 90th percentiles",
            plots.convergence_bands(problem, traces),
        )  # fmt: skip


def main(arguments: list[str]) -> int:
    parser = Parser("compare")
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER", help="searched for results at any depth")
    parser.add_argument("--experiment", help="read this MLflow experiment; jobs log to 'reconfx' by default")
    parser.add_argument("--uri", help="its store (default: MLFLOW_TRACKING_URI, or else outputs/mlflow.db)")
    parser.add_argument("--out", type=Path, help="the folder for the report (default: a new one in outputs/compare)")
    parser.add_argument("--format", choices=list(RENDERERS), default="text", help="of what is printed")
    parser.add_argument("--no-plots", action="store_true")
    parser.add_argument("--alpha", type=float, default=Criteria.alpha, help="the significance level (%(default)s)")
    parser.add_argument(
        "--tie", type=float, default=Criteria.tie, help="the relative difference that is a tie (%(default)s)"
    )
    parser.add_argument("--target", type=float, default=Criteria.target, help="likewise, for a success (%(default)s)")
    options = parser.parse_intermixed_args(arguments)
    criteria, warnings = Criteria(options.alpha, options.tie, options.target), list[str]()
    if not options.folders and not options.experiment:
        parser.error("give result folders, or --experiment NAME")

    found = list(samples.from_files(find_results(options.folders), warnings))
    for run in fetch_runs(tracking_uri(options.uri), options.experiment, warnings) if options.experiment else ():
        system, problem, method = run.identity
        found.append(
            samples.Sample(system, problem, method, run.seed, run.objective_kw, run.cpu_s, run.evaluations, run.trace)
        )
    if not found:
        raise ReconfxError("there are no finished runs to compare.")
    grouped = samples.group(found, warnings)
    tables = comparison_tables(grouped, criteria)
    for table in tables[:1] if options.format == "csv" else tables:
        say(RENDERERS[options.format](table))
    for warning in warnings:
        complain(f"warning: {warning}")
    counted = f"{sum(len(runs) for methods in grouped.runs.values() for runs in methods.values())} runs"
    parts: list[str | Table | Picture] = [f"{counted}.", *(f"Warning: {warning}" for warning in warnings), *tables]
    report = write_report(
        options.out or dated_folder("compare"),
        "Comparison of methods",
        [*parts, *(() if options.no_plots else _pictures(grouped))],
    )
    (say if options.format == "text" else complain)(f"Compared {counted}. Report: {report}")
    return 0
