"""What every rational process offers."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import smsm1 as sm
from tests.models import zoo
from tests.models.zoo import D0, D1, ZOO, assert_same_process


@pytest.fixture(params=ZOO)
def process(request):
    return ZOO[request.param]()


def test_moments_and_correlations_match_high_precision(process):
    form, lags = process.to_mrpme(), [1, 2, 7, 100]
    moments, acf = zoo.exact_statistics(form.V, form.T, form.H, form.D, lags)
    assert [process.moment(k) for k in (1, 2, 3)] == pytest.approx(moments, rel=1e-12)
    assert [process.marginal.moment(k) for k in (1, 2, 3)] == pytest.approx(moments, rel=1e-12)
    assert process.acf(lags) == pytest.approx(acf, abs=1e-12)


def test_a_map_is_the_kernel_of_its_own_matrices():
    moments, acf = zoo.exact_statistics(np.eye(2), D0, D1, np.zeros((2, 2)), [1, 3])
    for process in (zoo.bursty(), zoo.disguised()):
        assert [process.moment(k) for k in (1, 2, 3)] == pytest.approx(moments, rel=1e-13)
        assert process.acf([1, 3]) == pytest.approx(acf, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "mean", "scv"),
    [
        ("exponential", 1 / 3, 1),
        ("erlang", 2, 1 / 5),
        ("hyperexponential", 11 / 16, 2.09375 / (11 / 16) ** 2 - 1),
        ("ipp", 3 / 4, 1 + 2 * 4 * 1 / 1.5**2),
        ("batched", 0.4, 1.5 * 2.5 - 1),
        ("periodic", 2, (1.5 + 18) / 8 - 1),
    ],
)
def test_closed_forms(name, mean, scv):
    assert (ZOO[name]().mean(), ZOO[name]().scv()) == pytest.approx((mean, scv), rel=1e-13)


def test_with_mean_changes_only_the_time_scale(process):
    before = zoo.statistics(process)
    after = zoo.statistics(process.with_mean(1000 * process.mean()))
    assert after / [1e3, 1e6, 1e9, 1, 1, 1, 1, 1] == pytest.approx(before, rel=1e-11, abs=1e-13)
    assert zoo.statistics(process) == pytest.approx(before, rel=0, abs=0)


def test_a_rescaled_process_is_rebuilt_from_its_recipe(process):
    scaled = process.with_mean(7)
    kind, arguments = scaled._recipe.kind, scaled._recipe.arguments
    build = getattr(sm, kind.upper(), None) or getattr(sm, kind)
    rebuilt = build(*arguments["processes"]) if kind == "superpose" else build(**arguments)
    assert_same_process(rebuilt, scaled)


def test_conversions_keep_the_process(process):
    form = process.to_mrpme()
    assert_same_process(sm.MRPME(form.V, form.T, form.H, form.D), process)
    assert process.renewal().moment(3) == pytest.approx(process.moment(3), rel=1e-11)
    assert process.renewal().acf(1) == pytest.approx(0, abs=1e-14)
    if process.markovian:
        batches = process.to_bmap()
        assert_same_process(sm.BMAP(batches.D0, batches.batches), process)
    else:
        with pytest.raises(sm.ModelError, match="negative entries"):
            process.to_bmap()


def test_processes_are_immutable_also_after_pickling(process):
    expected = zoo.statistics(process)
    for twin in (process, pickle.loads(pickle.dumps(process)), copy.deepcopy(process)):
        assert zoo.statistics(twin) == pytest.approx(expected, rel=1e-14, abs=1e-16)
        with pytest.raises(AttributeError, match="cannot be changed"):
            twin.T = 1
        arrays = [getattr(twin, name, None) for name in ("alpha", "v", "T", "H", "D0", "D1")]
        arrays += getattr(twin, "batches", {}).values()
        assert {a.flags.writeable for a in arrays if a is not None} == {False}


def test_the_callers_arrays_are_copied():
    mine = D0.copy()
    process = sm.MAP(mine, D1)
    mine[0, 0] = 9
    assert_same_process(process, zoo.bursty())


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.matrix,
        np.asfortranarray,
        np.float32,
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
    ],
)
def test_any_matrix_type_gives_the_same_process(convert):
    assert_same_process(sm.MAP(convert(D0), convert(D1)), zoo.bursty())
    assert_same_process(sm.BMAP(convert(D0), [convert(D1)]), zoo.bursty())
    assert_same_process(sm.MRPME(convert(np.eye(2)), convert(D0), convert(D1)), zoo.bursty())
    alpha, T = np.array([[0.25, 0.5]]), np.array([[-2, 1], [0.5, -3]])
    assert_same_process(sm.PH(convert(alpha), convert(T)), zoo.with_atom())
    assert_same_process(sm.ME(convert(alpha.T), convert(T)), zoo.with_atom())


def test_phases_that_are_never_used_are_dropped():
    slow = sm.PH([1, 0], [[-2, 0], [1e-9, -1e-9]])
    assert (slow.phases, slow.marginal.decay_rate) == pytest.approx((1, 2))
    transient = sm.MAP([[-3, 1], [0, -2]], [[2, 0], [0, 2]])
    assert_same_process(transient, sm.exponential(rate=2))


def test_slow_regimes_keep_their_correlation_at_long_lags():
    switch = 2.0**-40
    process = sm.markov_modulated(
        [[1 - switch, switch], [switch, 1 - switch]], [sm.exponential(1), sm.exponential(3)]
    )
    assert process.acf([0, 2**39, -(2**39)]) == pytest.approx(
        [1, np.exp(-1) / 6, np.exp(-1) / 6], rel=1e-10
    )


def test_long_batches_stay_sparse():
    process = sm.BMAP([[-1]], {100_000: [[1]]})
    assert (process.mean(), process.scv()) == pytest.approx((1e-5, 199_999), rel=1e-10)
    assert process.acf(3) == pytest.approx(-1 / 199_999, rel=1e-9)
    with pytest.raises(sm.TooLargeError, match="shorter lags"):
        process.acf(10**9)


@given(st.integers(2, 4), st.integers(0, 10**6))
def test_a_change_of_basis_changes_nothing(m, seed):
    rng = np.random.default_rng(seed)
    rates, events = rng.random((2, m, m))
    rates -= np.diag((rates + events).sum(axis=1))
    basis = np.eye(m) + 0.3 * rng.uniform(-1, 1, (m, m)) / m
    basis /= basis.sum(axis=1, keepdims=True)
    changed = sm.RAP(*(np.linalg.solve(basis, X @ basis) for X in (rates, events)))
    assert_same_process(changed, sm.MAP(rates, events))


@given(st.integers(0, 10**6))
def test_a_valid_process_is_accepted_in_any_basis(seed):
    rng = np.random.default_rng(seed)
    process = ZOO[str(rng.choice(["bmap", "batched", "periodic", "superposed", "mrpme"]))]()
    form = process.to_mrpme()
    n, m = form.V.shape
    modes = (np.eye(m) + rng.uniform(-0.5, 0.5, (m, m)) / m) * 10 ** rng.uniform(-4, 4, m)
    states = np.eye(n) + rng.uniform(-0.3, 0.3, (n, n)) / n
    states /= states.sum(axis=1, keepdims=True)
    V, T, H, D = (
        np.linalg.solve(left, X @ right)
        for left, X, right in zip(
            (states, modes, modes, states),
            (form.V, form.T, form.H, form.D),
            (modes, modes, states, states),
            strict=True,
        )
    )
    assert_same_process(sm.MRPME(V, T, H, D), process)


def test_modes_on_wild_scales_are_evened_out():
    scale = np.array([1e-9, 1.0, 1e9])
    plain = zoo.oscillating()
    wild = sm.ME(plain.v * scale, plain.T * scale / scale[:, None], plain.h / scale)
    assert_same_process(wild, plain)
    with pytest.raises(sm.ModelError, match="goes negative"):
        sm.ME(wild.v * 0.9, wild.T, wild.h * [1, 1.1, 1])
