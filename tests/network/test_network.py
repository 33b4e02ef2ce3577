from dataclasses import FrozenInstanceError, replace

import numpy as np
import oracle
import pytest
from generated import small_network
from hypothesis import given
from hypothesis import strategies as st
from oracle import toy

import reconfx
from reconfx.network import topology


@pytest.mark.parametrize(
    ("opened", "phrase"),
    [
        ([], "branches .*2.*3.* form a loop"),
        ([2, 4], "no source feeds bus 3, 4"),
        ([9], "no branch 9"),
        ("4", "must be a list"),
    ],
)
def test_bad_switch_states_are_named(opened, phrase):
    with pytest.raises(reconfx.ReconfxError, match=phrase):
        reconfx.evaluate(toy("1-2 2-3 3-4 4~2"), opened)


@pytest.mark.parametrize(
    ("rows", "columns", "phrase"),
    [
        ("1-2 3-4", {}, "no source can feed bus 3, 4"),
        ("1-2 2-3 3-1", {"switchable": False}, "a loop with no switch"),
        ("1-2 2-2", {}, "branch 2 joins bus 2 to itself"),
        ("1-2 2-3", {"r_ohm": [1, -1]}, "branch 2: r_ohm is -1"),
        ("1-2 2-3", {"x_ohm": [np.nan, 1]}, "branch 1: x_ohm is nan"),
        ("1-2", {"sources": ()}, "no source"),
    ],
)
def test_invalid_networks_are_refused(rows, columns, phrase):
    with pytest.raises(reconfx.ReconfxError, match=phrase):
        toy(rows, **columns)


def test_a_path_between_two_sources_is_a_loop():
    with pytest.raises(reconfx.ReconfxError, match="join two sources"):
        reconfx.evaluate(toy("1-2 2-3", sources=(1, 3)))


def test_a_network_cannot_be_changed():
    network = toy("1-2")
    with pytest.raises(ValueError, match="read-only"):
        network.buses.p_kw[0] = 1
    with pytest.raises(FrozenInstanceError):
        network.name = "other"


def test_the_digest_follows_the_physics_alone():
    network = toy("1-2 2-3")
    assert replace(network, name="other", buses=replace(network.buses, x=1.0)).digest == network.digest
    assert toy("1-2 2-3", r_ohm=[1, 1.001]).digest != network.digest


@given(st.integers(0, 10**6))
def test_the_matrix_tree_count_matches_brute_force(seed):
    network = small_network(seed)
    assert round(10 ** topology.log10_configurations(network)) == len(oracle.radial_sets(network))
