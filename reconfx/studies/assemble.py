"""A study's report, from its evidence."""

from collections.abc import Iterator, Sequence

from reconfx.analysis.audit import NOT_CHECKABLE
from reconfx.reports.audit_tables import findings_table, tally
from reconfx.reports.report import Part, Points
from reconfx.studies.evidence import Evidence
from reconfx.studies.figures import study_picture
from reconfx.studies.result_tables import results_table
from reconfx.studies.step_tables import loops_table, step_tables
from reconfx.studies.verdicts import claim_parts

_NO_EFFECT_ON_RESULTS = ("tracking", "jobs", "resume", "runner", "plots", "plan", "export")


def study_parts(evidence: Evidence, overrides: Sequence[str] = ()) -> Iterator[Part]:
    study = evidence.study
    yield from study.text
    if changes := [
        word for word in overrides if word.lstrip("+~").partition("=")[0].split(".")[0] not in _NO_EFFECT_ON_RESULTS
    ]:
        yield Points("Changed on the command line, for every job and at both budgets", changes)
    claims = [claim_parts(evidence, exhibit) for exhibit in study.claims]
    yield from (points for points, _ in claims)
    if claims:
        yield (
            "These verdicts rest on our reading of the methods, not on the authors' code. Another reading may give "
            "another verdict, and a test that shows no difference does not prove that there is none."
        )
    if study.choices:
        yield Points("Our choices", study.choices)
    yield (
        "In the tables, 'printed' is the paper's figure, and 'recomputed' is what its printed solution gives. "
        "'Ours' is the best of the seeded runs, unless the item says otherwise."
    )
    if evidence.audited:
        yield tally(evidence.audited)
    yield from (table for _, table in claims)
    for exhibit in study.tables:
        if exhibit.kind == "steps":
            yield from step_tables(evidence, exhibit)
        else:
            yield (loops_table if exhibit.kind == "loops" else results_table)(evidence, exhibit)
    yield from filter(None, (study_picture(evidence, exhibit) for exhibit in study.figures))
    if checked := [
        (claim, found)
        for claim, found in evidence.audited
        if found.verdict != NOT_CHECKABLE or found.below_optimum or not found.percent_follows
    ]:
        yield findings_table(checked, "Audit of the printed results that can be checked")
