"""The choice of method, and what ``solve`` refuses."""

import subprocess
import sys

import numpy as np
import pytest

import smsm1 as sm

MM1 = sm.Queue(sm.exponential(rate=0.8), sm.exponential(rate=1), time_unit="<ms>")
STIFF = sm.Queue(sm.mmpp([[-1e-9, 1e-9], [1e-9, -1e-9]], [1.3, 0.2]), sm.erlang(2, mean=1))
OSCILLATING = sm.ME([2, -1], [[-1, 0], [0, -2]])


def dense_map(seed, n):
    rng = np.random.default_rng(seed)
    D0, D1 = rng.random((n, n)), rng.random((n, n))
    return sm.MAP(D0 - np.diag((D0 + D1).sum(axis=1)), D1)


@pytest.mark.parametrize(
    ("queue", "method"),
    [
        (MM1, "schur"),
        (sm.Queue(sm.ipp(3, 1, 3), sm.erlang(256, mean=1)), "structured"),
        (sm.Queue(dense_map(1, 9), dense_map(2, 9)).at_load(0.9), "shifted-doubling"),
        (STIFF, "doubling"),
        (sm.Queue(MM1.arrivals, sm.deterministic(1)), "matrix-analytic"),
    ],
)
def test_auto_takes_the_cheapest_accurate_method(queue, method):
    assert sm.solve(queue).diagnostics.method == method


def test_auto_says_what_it_rejected_and_respects_rtol():
    assert "error estimate" in sm.solve(STIFF).diagnostics.rejected["schur"]
    assert sm.solve(STIFF, rtol=1e-3).diagnostics.method == "schur"


def test_a_named_method_that_falls_short_warns():
    with pytest.warns(sm.AccuracyWarning, match="auto method moves on"):
        sm.solve(STIFF, "schur")


def test_a_load_a_hair_under_one_warns():
    with pytest.warns(sm.AccuracyWarning, match="Trust only [2-4] digits.*within 1e-11 of 1"):
        sm.solve(MM1.at_load(1 - 1e-11))


@pytest.mark.parametrize("load", [1.0, 1.25])
def test_an_unstable_queue_is_refused(load):
    with pytest.raises(sm.UnstableQueueError, match=f"load is {load:g}.*at_load"):
        sm.solve(MM1.at_load(load))


def test_an_unknown_method_suggests_the_nearest():
    with pytest.raises(sm.ModelError, match="Did you mean 'schur'"):
        sm.solve(MM1, "shur")


@pytest.mark.parametrize(
    "options", [{"rtol": 0}, {"rtol": "tight"}, {"memory_limit": "1 GB"}, {"method": ["schur"]}]
)
def test_bad_options_are_named(options):
    with pytest.raises(sm.ModelError, match=next(iter(options))):
        sm.solve(MM1, **options)


@pytest.mark.parametrize(
    ("queue", "method", "message"),
    [
        (sm.Queue(sm.exponential(2), OSCILLATING), "doubling", "negative entries.*schur"),
        (sm.Queue(MM1.arrivals, sm.deterministic(1)), "schur", "deterministic.*matrix-analytic"),
        (sm.Queue(sm.deterministic(2), MM1.service), "auto", "deterministic arrivals.*fit_ph"),
        (sm.Queue(OSCILLATING, sm.deterministic(1)), "auto", "not a BMAP.*fit_map"),
    ],
)
def test_a_method_that_does_not_apply_says_what_does(queue, method, message):
    with pytest.raises(sm.NotApplicableError, match=message):
        sm.solve(queue, method)


def test_a_model_past_the_memory_limit_is_refused():
    queue = sm.Queue(sm.on_off_sources(200, 0.06, 353, 650), sm.erlang(60, 1)).at_load(0.8)
    with pytest.raises(sm.TooLargeError, match=r"order 12,201.*limit is 4 GiB.*structured"):
        sm.solve(queue, "schur")
    with pytest.raises(sm.TooLargeError, match="structured method"):
        sm.solve(queue, memory_limit=1e6)


def test_by_class_needs_classes():
    with pytest.raises(sm.NotApplicableError, match="MarkedQueue"):
        sm.solve(MM1).by_class  # noqa: B018


def test_a_solution_shows_its_headline_figures():
    solution = sm.solve(MM1)
    assert "mean wait 4 <ms>" in repr(solution)
    assert "4 &lt;ms&gt;" in solution._repr_html_()


def test_a_small_solve_loads_only_numpy_and_scipy():
    program = (
        "import sys, smsm1 as sm;"
        "sm.solve(sm.Queue(sm.ipp(3, 1, 3), sm.erlang(4, 1))).waiting.ppf(0.99);"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    loaded = set(output.stdout.split())
    assert "scipy" in loaded
    assert not loaded & {
        "pandas",
        "numba",
        "matplotlib",
        "control",
        "click",
        "tqdm",
        "threadpoolctl",
    }


def test_extreme_units_of_time():
    def queue(unit):
        return sm.Queue(sm.exponential(2 * unit), sm.exponential(unit))

    assert sm.solve(queue(1e-100)).waiting.moment(3) == pytest.approx(24e-300, rel=1e-12, abs=0)
    with pytest.raises(sm.ModelError, match="unit of time"):
        sm.solve(queue(1e-200))
