"""Superposition, thinning, batches and modulation."""

import numpy as np
import pandas as pd
import pytest

import smsm1 as sm
from tests.models import zoo
from tests.models.zoo import D0, D1, assert_same_process


def kronecker_sum(A, B):
    return np.kron(A, np.eye(len(B))) + np.kron(np.eye(len(A)), B)


def test_identical_sources_are_counted():
    source = sm.ipp(2, 1, 3)
    merged = sm.superpose(source for _ in range(12))
    assert merged.phases == 13
    assert_same_process(merged, sm.on_off_sources(12, 2, 1, 3))


def test_counting_sources_equals_listing_them():
    listed = [kronecker_sum(kronecker_sum(X, X), X) for X in (D0, D1)]
    assert_same_process(sm.superpose(*[zoo.bursty()] * 3), sm.MAP(*listed))


def test_batches_superpose_size_by_size():
    merged = sm.superpose(sm.BMAP([[-1]], {3: [[1]]}), zoo.bursty())
    assert_same_process(merged, sm.BMAP(D0 - np.eye(2), {1: D1, 3: np.eye(2)}))


@pytest.mark.parametrize(
    "operation",
    [
        lambda p: sm.thin(p, 0.3),
        lambda p: sm.with_batches(p, {1: 0.25, 3: 0.75}),
        lambda p: sm.superpose(p, zoo.with_atom(), sm.erlang(2, 1)),
        lambda p: sm.thin(sm.with_batches(p, [0.5, 0.5]), 0.6),
        lambda p: sm.with_batches(sm.with_batches(p, [0.5, 0.5]), {2: 1}),
    ],
)
def test_the_general_path_agrees_with_the_markovian_one(operation):
    assert_same_process(operation(zoo.disguised()), operation(zoo.bursty()))


def test_thinning_composes_and_keeps_poisson():
    assert_same_process(sm.thin(sm.exponential(1), 0.25), sm.exponential(4))
    for process in (zoo.with_atom(), zoo.oscillating(), zoo.ZOO["bmap"]()):
        assert_same_process(sm.thin(sm.thin(process, 0.5), 0.4), sm.thin(process, 0.2))
        assert_same_process(sm.thin(process, 1), process)


@pytest.mark.parametrize("keep", [0.5, 1e-15])
def test_a_thinned_renewal_process_is_a_geometric_sum(keep):
    for process in (sm.erlang(3, 2), zoo.with_atom()):
        thinned = sm.thin(process, keep)
        assert thinned.mean() == pytest.approx(process.mean() / keep, rel=1e-12)
        assert thinned.scv() == pytest.approx(keep * process.scv() + 1 - keep, rel=1e-12)


def test_an_atom_is_a_geometric_batch():
    batches = sm.PH([0.5], [[-2]]).to_bmap().batches
    assert [batches[k].item() for k in (1, 2, 10)] == pytest.approx([1, 0.5, 2.0**-9])


def test_modulated_correlation_is_that_of_the_chain():
    process = sm.markov_modulated([[0.9, 0.1], [0.1, 0.9]], [sm.erlang(2, 1), sm.erlang(2, 5)])
    assert process.acf([1, 4]) == pytest.approx(4 / 10.5 * 0.8 ** np.array([1, 4]), rel=1e-12)


def test_batch_sizes_as_a_series_or_one_number():
    shares = pd.Series([3, 3, 1, 2]).value_counts(normalize=True)
    assert sm.with_batches(sm.exponential(9), shares).mean() == pytest.approx(4)
    halves = pd.Series([0.5, 0.5], index=range(1, 3))
    assert sm.with_batches(sm.exponential(9), halves).mean() == pytest.approx(6)
    assert sm.with_batches(sm.exponential(9), 3).mean() == pytest.approx(3)
