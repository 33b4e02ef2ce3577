"""Inputs with their expected values, as README.md here describes them."""

from pathlib import Path

import pytest
import yaml

import reconfx

EXPECTATIONS = {"base", "best", "says", "refused"}


def assert_figures(result, expected, tolerance):
    for name, value in expected.items():
        assert getattr(result, name) == (pytest.approx(value, tolerance) if isinstance(value, float) else value), name


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*/case.yaml")), ids=lambda path: path.parent.name)
def test_case(path):
    case = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert case["source"] and case.keys() & EXPECTATIONS
    assert case.keys() <= {"source", "input", "system", "solve", "tolerance", *EXPECTATIONS}
    given, options = path.parent / case["input"], case.get("system", {})
    if "refused" in case:
        with pytest.raises(reconfx.ReconfxError) as error:
            reconfx.load_network(given, **options)
        assert [phrase for phrase in case["refused"] if phrase not in str(error.value)] == []
        return
    network, tolerance = reconfx.load_network(given, **options), case.get("tolerance", 1e-5)
    said = " ".join((*network.notes, *network.warnings))
    assert [phrase for phrase in case.get("says", ()) if phrase not in said] == []
    if "base" in case:
        assert_figures(reconfx.evaluate(network), case["base"], tolerance)
    if "best" in case:
        assert_figures(reconfx.solve(network, **case.get("solve", {})), case["best"], tolerance)
