"""Each fault is named with its place and its remedy; rounding is repaired with a warning."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import smsm1 as sm
from tests.models import zoo

I = np.eye(2)
E = sm.exponential(1)
TWO = np.diag([-1.0, -2.0])

FAULTS = [
    (lambda: sm.MAP([[-1, 1]], [[0, 0]]), r"D0 has shape 1 × 2.*square.*Give"),
    (lambda: sm.MAP(-I, np.eye(3)), r"D1 has shape 3 × 3.*needs 2 × 2.*Give"),
    (lambda: sm.MAP([[-1, 0], [-1]], I), r"D0 row 1.*1 entries.*same length"),
    (lambda: sm.MAP([[-1, "0"], [0, -1]], I), r"D0 row 0.*not a number.*without quotes"),
    (lambda: sm.MAP(-I, [[1, 0], [np.nan, 1]]), r"D1 row 1, column 0.*nan.*finite"),
    (lambda: sm.MAP(-I, [[1, np.inf], [0, 1]]), r"D1 row 0, column 1.*inf.*finite"),
    (lambda: sm.MAP(-I, I * 1j), r"D1 has complex entries"),
    (lambda: sm.MAP([[-1, -1], [0, -1]], [[2, 0], [1, 0]]), r"D0 row 0, column 1.*negative.*RAP"),
    (lambda: sm.MAP(-I, [[0, 1], [2, -1]]), r"D1 row 1, column 1.*negative.*RAP"),
    (lambda: sm.MAP(-I, [[0, 1], [1.1, 0]]), r"D0 \+ D1 row 1.*sums to 0.1.*diagonal"),
    (lambda: sm.MAP([[-3, 2], [1, -7]], [[2, 1], [0, 4]]), r"columns do.*transpose"),
    (lambda: sm.mmpp([[-1, 2], [1, -2]], [1, 2]), r"columns do.*transpose"),
    (lambda: sm.markov_modulated([[0.9, 0.3], [0.1, 0.7]], [E, E]), r"columns do.*transpose"),
    (lambda: sm.PH([1, 0], [[-3, 0], [3, -1]]), r"T row 1.*transpose it"),
    (lambda: sm.mmpp([[0.9, 0.1], [0.3, 0.7]], [1, 2]), r"probabilities, not rates"),
    (lambda: sm.MAP(I, -I), r"D0 has no negative entry.*comes first"),
    (lambda: sm.BMAP(-I, [[0, 1], [1, 0]]), r"one matrix.*MAP"),
    (lambda: sm.with_batches(E, pd.Series({0: 0.5, 1: 0.5}, index=[0, 1])), r"size in sizes is 0"),
    (lambda: sm.with_batches(E, pd.Series([0.5, 0.5])), r"labels.*tolist"),
    (lambda: sm.Queue(E, (-I, I)), r"not a tuple.*MAP\(D0, D1\)"),
    (lambda: sm.ME([2.1, -1.1], TWO), r"goes negative.*-0.1 at t = 0"),
    (lambda: sm.MAP(-I, I), r"D0 \+ D1 has 2 recurrent classes.*\[0\] and \[1\].*Add a rate"),
    (lambda: sm.MAP([[-1, 1], [1, -1]], 0 * I), r"D0 is not stable: from row 0.*way out"),
    (lambda: sm.BMAP([[-1]], {0: [[1]]}), r"size in batches is 0.*1 or more"),
    (lambda: sm.BMAP([[-1]], {2: [[1]], "2": [[1]]}), r"each batch size once"),
    (lambda: sm.BMAP([[-1]], {1: [[2]], 5: [[-1]]}), r"D5 row 0, column 0.*negative"),
    (lambda: sm.BMAP(-I, scipy.sparse.eye_array(2)), r"one matrix.*MAP"),
    (lambda: sm.mmpp([[-1e-6, 1e-6], [1e-6, -2e-6]], [1, 2]), r"Q row 1.*sums to -1e-06"),
    (lambda: sm.mmpp([[-1, 1], [1, -1]], [1, 2, 3]), r"rates has 3 entries.*needs 2"),
    (lambda: sm.mmpp([[-1, 1], [1, -1]], [1, -2]), r"rates entry 1.*negative"),
    (lambda: sm.PH([0.5, 0.6], TWO), r"alpha sums to 1.1.*Divide"),
    (lambda: sm.PH([2, -1], TWO), r"alpha entry 1.*negative.*use ME"),
    (lambda: sm.PH([0, 0], TWO), r"Every time.*is zero"),
    (lambda: sm.PH([1, 0], [[-1, 2], [0, -1]]), r"T row 0.*sums to 1.*diagonal"),
    (lambda: sm.PH([1, 0], [[-1, 1], [1, -1]]), r"T is not stable: from row 0.*way out"),
    (lambda: sm.ME([1, 0], [[-1, 0], [0, 2]]), r"T is not stable.*eigenvalue 2.*row 1.*signs"),
    (lambda: sm.ME([3, -2], TWO), r"density of v, T and h goes negative.*-1 at t = 0.*signs"),
    (lambda: sm.ME([1.001, -0.001], [[-1, 0], [0, -0.5]]), r"goes negative.*t = 16"),
    (lambda: sm.ME([2], [[-1]]), r"integrates to 2.*Rescale"),
    (lambda: sm.RAP(TWO, [[2, -1], [3, -1]]), r"density of D0 and D1 goes negative"),
    (lambda: sm.RAP(TWO, [[-0.1, 1.1], [1.8, 0.2]]), r"goes negative after \d earlier time"),
    (lambda: sm.RAP([[1, -2], [0, -2]], [[1, 0], [1, 1]]), r"D0 is not stable.*row 0"),
    (lambda: sm.RAP(*map(zoo.in_basis, (TWO, -TWO))), r"several recurrent classes"),
    (lambda: sm.MRPME([[1]], [[-1]], [[2]]), r"Row 0.*embedded chain.*sums to 2.*Rescale"),
    (lambda: sm.MRPME(I, -I, I), r"2 recurrent classes"),
    (lambda: sm.MRPME([[1.5]], [[-1]], [[1]], [[-0.5]]), r"-0.5 at the atom"),
    (lambda: sm.erlang(2.5, 1), r"k is 2.5.*whole number"),
    (lambda: sm.erlang(2, mean=1, rate=2), r"exactly one"),
    (lambda: sm.exponential("1"), r"mean must be a number"),
    (lambda: sm.exponential(-1), r"mean is -1.*above zero"),
    (lambda: sm.hyperexponential([0.5, 0.5], [1, 0]), r"rates entry 1.*above zero"),
    (lambda: sm.coxian([1, 2], [1.2]), r"between 0 and 1"),
    (lambda: sm.thin(E, 1.5), r"keep is 1.5.*probability"),
    (lambda: sm.with_batches(E, {1: 50, 2: 50}), r"sizes sums to 100"),
    (lambda: sm.superpose(E, sm.deterministic(1)), r"deterministic is not one.*Approximate"),
    (lambda: sm.markov_modulated(I, [E, E]), r"P has 2 recurrent classes"),
    (lambda: sm.markov_modulated(I[::-1], [E, zoo.bursty()]), r"entry 1 has memory.*renewal"),
    (lambda: sm.Queue(E, 1), r"service must be a process"),
    (lambda: sm.Queue(E, E).at_load(0), r"load is 0.*above zero"),
    (lambda: sm.JointQueue(zoo.bursty(), E), r"takes 2 states to 2.*Match"),
    (lambda: sm.JointQueue(([[1]], [[-1]], [[2]]), E), r"service: Row 0.*sums to 2"),
    (lambda: sm.JointQueue(E, ([3, -2], TWO, [1, 2])), r"density of the gap goes negative"),
    (lambda: sm.JointQueue((I, -I, I), (I, -I, I)), r"2 recurrent classes"),
    (lambda: sm.MarkedQueue([[-1]], {"a": ([[2]], E)}), r"D0 \+ ΣD row 0.*sums to 1"),
    (lambda: sm.MarkedQueue([[-1]], {"a": (1, E), "b": (0, E)}), r"'b' never arrives"),
    (lambda: sm.MarkedQueue([[-1]], {"a": (2, E), "b": (-1, E)}), r"class 'b' row 0.*negative"),
    (lambda: sm.MarkedQueue([[-1]], {"a": (1, zoo.bursty())}), r"class 'a' has memory"),
    (lambda: E.acf(0.5), r"whole numbers"),
    (lambda: E.moment(-1), r"whole number"),
    (lambda: E.sample(3, rng=-1), r"seed is -1"),
]


@pytest.mark.parametrize(("build", "message"), FAULTS)
def test_faults_are_named(build, message):
    with pytest.raises(sm.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.erlang(10**9, 1),
        lambda: sm.on_off_sources(10**6, 1, 1, 1),
        lambda: sm.MAP(scipy.sparse.eye_array(10**6), 0),
        lambda: sm.MRPME(scipy.sparse.coo_array((10**10, 1)), -1, 1),
        lambda: sm.superpose([sm.erlang(k, 1) for k in range(2, 12)]),
        lambda: sm.BMAP([[-1]], {10**9: [[1]]}).scv(),
        lambda: E.sample(10**12),
    ],
)
def test_large_models_are_refused_before_allocation(build):
    with pytest.raises(sm.TooLargeError, match="limit is"):
        build()


def test_moments_beyond_double_precision_are_refused():
    with pytest.raises(sm.ConvergenceError, match="overflows"):
        E.moment(200)
    with pytest.raises(sm.ConvergenceError, match="underflows"):
        sm.exponential(1e-200).scv()


def four_digits(matrix):
    return [[float(f"{entry:.4g}") for entry in row] for row in np.atleast_2d(matrix)]


@pytest.mark.filterwarnings("ignore::smsm1.RepairWarning")
@pytest.mark.parametrize("scale", [1e-5, 1, 1e5])
def test_four_digits_are_always_accepted(scale):
    rng = np.random.default_rng(1)
    for m in (2, 3, 8):
        rates, events = scale * 10 ** rng.uniform(-2, 1, (2, m, m))
        rates -= np.diag((rates + events).sum(axis=1))
        rounded = sm.MAP(four_digits(rates), four_digits(events))
        assert rounded.mean() == pytest.approx(sm.MAP(rates, events).mean(), rel=2e-3)
        assert np.abs((rounded.D0 + rounded.D1).sum(axis=1)).max() < 1e-13 * scale


def test_the_repair_says_how_much():
    with pytest.warns(sm.RepairWarning, match=r"diagonal was repaired.*0\.0002 \(row 1") as seen:
        process = sm.MAP([[-1, 0.5], [0.3333, -1.0002]], [[0.5, 0], [0, 0.6667]])
    assert process.D0[1, 1] == pytest.approx(-1, abs=1e-15)
    assert seen[0].filename == __file__


@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.PH([0.3334] * 3, -np.eye(3)),
        lambda: sm.PH([1, 0], [[-2, 2.0004], [0, -2]]),
        lambda: sm.hyperexponential([0.3333] * 3, [1, 1, 1]),
        lambda: sm.ME([2.0003, -1], TWO * 1.5),
        lambda: sm.RAP(
            four_digits(zoo.in_basis(zoo.D0) / 2.9), four_digits(zoo.in_basis(zoo.D1) / 2.9)
        ),
        lambda: sm.MRPME([[0.6667]], [[-0.6667]], [[0.6666]], [[0.3333]]),
        lambda: sm.markov_modulated([[0.3333, 0.6666], [1, 0]], [E, E]),
    ],
)
def test_other_rounded_input_becomes_a_true_process(build):
    with pytest.warns(sm.RepairWarning, match="rounded"):
        marginal = build().marginal
    assert marginal.laplace(0) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("family", [sm.PH, sm.ME])
@pytest.mark.parametrize("alpha", [[0.3333] * 3, [0.9876, 0.01236], [0.25, 0.4166, 0.3333]])
def test_an_atom_that_rounding_explains_is_kept_with_a_warning(family, alpha):
    with pytest.warns(sm.RepairWarning, match="atom at zero"):
        process = family(alpha, -np.eye(len(alpha)))
    assert process.marginal.atom == pytest.approx(1 - sum(alpha))


@pytest.mark.parametrize(
    "alpha", [[0.9999], [0.5, 0.4], [0.33] * 3, [0.5, 0.4995], [(1 - 1e-9) / 3] * 3]
)
def test_an_atom_that_is_meant_gives_no_warning(alpha):
    assert sm.PH(alpha, -np.eye(len(alpha))).marginal.atom == pytest.approx(1 - sum(alpha))


@pytest.mark.filterwarnings("ignore::smsm1.AccuracyWarning")
def test_four_digits_are_accepted_in_any_basis_where_the_density_starts_at_zero():
    rng = np.random.default_rng(2)
    truth = sm.coxian([7, 0.9, 0.4], [1, 0.5])
    for _ in range(25):
        B = np.eye(3) + rng.uniform(-0.4, 0.4, (3, 3))
        B += np.outer(1 - B.sum(axis=1), np.ones(3) / 3)
        v, T = truth.alpha @ B, np.linalg.solve(B, truth.T @ B)
        rounded = [four_digits(part) for part in (v, T, -T.sum(axis=1)[:, None])]
        for process in (sm.ME(*rounded[:2]), sm.MRPME(*rounded)):
            assert process.mean() == pytest.approx(truth.mean(), rel=1e-2)


@pytest.mark.parametrize(
    ("build", "mean"),
    [
        (lambda: sm.erlang(np.int8(2), np.float32(0.5)), 0.5),
        (lambda: sm.exponential(Decimal("0.5")), 0.5),
        (lambda: sm.mmpp([[-1, 1], [1, -1]], np.diag([1, 3])), 0.5),
        (lambda: sm.MRPME(I, -I, I[::-1], 0), 1),
        (lambda: sm.with_batches(E, 2.0), 0.5),
        (lambda: sm.with_batches(E, np.array([[0.5, 0, 0.5]])), 0.5),
        (lambda: sm.markov_modulated(I[::-1], map(sm.exponential, (1, 3))), 2),
        (lambda: sm.superpose({"a": E, "b": E.marginal}.values()), 0.5),
    ],
)
def test_ordinary_forms_are_taken(build, mean):
    assert build().mean() == pytest.approx(mean, rel=1e-13)


def test_extreme_thinning_of_a_signed_process_says_what_it_loses():
    with pytest.warns(sm.AccuracyWarning, match="good only to about 2e-07"):
        thinned = sm.thin(zoo.oscillating(), 1e-9)
    assert thinned.mean() == pytest.approx(1e9 * zoo.oscillating().mean(), rel=1e-4)
