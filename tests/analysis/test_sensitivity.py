"""Derivatives against differences taken in 500-bit arithmetic, and in each named parameter."""

import numpy as np
import pytest
from flint import arb
from numpy.testing import assert_allclose

import smsm1 as sm
from tests import reference
from tests.random_models import KINDS, kernel, process
from tests.reference import Reference

STEP = arb(2) ** -80


def nudged(side, given, key, index):
    """Raise one entry of a high-precision kernel as ``sensitivity`` defines it."""
    V, T, H, D = (X.copy() for X in given)
    if key == "batches":
        size, i, j = index
        key, index = "H", (i, (size - 1) * len(T) + j)
    target = {"V": V, "alpha": V[0], "v": V[0], "T": T, "D0": T, "D": D}.get(key, H)
    target[index] += STEP
    if key not in ("V", "alpha", "v", "D") and not isinstance(side, sm.ME):
        T[index[0], index[0]] -= STEP
    return reference.normalised(V, T, H, D)


def some_entries(derivatives, rng):
    for key in ("alpha", "v", "V", "T", "D0", "D1", "H", "h", "exit_rates", "D"):
        if key in derivatives and (free := np.argwhere(~np.isnan(derivatives[key]))).size:
            index = tuple(rng.choice(free))
            yield key, index, derivatives[key][index]
    for size, block in derivatives.get("batches", {}).items():
        yield "batches", (size, 1, 0), block[1, 0]


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_every_kind_of_rate_on_both_sides(seed):
    rng = np.random.default_rng(seed)
    queue = sm.Queue(process(rng, KINDS[seed]), process(rng, KINDS[seed - 4])).at_load(0.8)
    x = 3 * queue.service.mean()
    mean, tail = sm.sensitivity(queue), sm.sensitivity(queue, exceeds=x)
    kernels = {
        "arrivals": reference.kernel(queue.arrivals),
        "service": reference.kernel(queue.service),
    }
    base = Reference.of(**kernels)
    for name, given in kernels.items():
        for key, index, by_mean in some_entries(getattr(mean, name), rng):
            moved = Reference.of(
                **{**kernels, name: nudged(getattr(queue, name), given, key, index)}
            )
            by_tail = getattr(tail, name)[key]
            by_tail = by_tail[index[0]][index[1:]] if key == "batches" else by_tail[index]
            changes = (
                moved.exact_moment(1) - base.exact_moment(1),
                moved.exact_sf(x) - base.exact_sf(x),
            )
            assert_allclose(
                [by_mean, by_tail],
                [float(c / STEP) for c in changes],
                rtol=1e-8,
                atol=1e-10,
                err_msg=f"{name} {key}",
            )


def difference(figure, step):
    """A fourth-order central difference of ``figure`` about 0."""
    return (8 * (figure(step) - figure(-step)) - figure(2 * step) + figure(-2 * step)) / (12 * step)


@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        (sm.on_off_sources, {"n": 5, "rate": 1.0, "mean_on": 2.0, "mean_off": 3.0}),
        (sm.ipp, {"rate": 4.0, "mean_on": 2.0, "mean_off": 3.0}),
        (sm.erlang, {"k": 3, "rate": 5.0}),
        (sm.exponential, {"mean": 0.5}),
        (sm.hyperexponential, {"probs": (0.3, 0.7), "rates": np.array([1.0, 3.0])}),
        (sm.coxian, {"rates": np.array([3.0, 4.0, 2.0]), "probs": np.array([0.5, 0.4])}),
        (sm.mmpp, {"Q": ((-1, 1), (2, -2)), "rates": np.array([1.0, 3.0])}),
    ],
)
def test_named_parameters_and_quantiles(family, arguments):
    def queue(**changes):
        return sm.Queue(family(**{**arguments, **changes}), sm.erlang(2, mean=0.35))

    found = sm.sensitivity(queue(), quantile=0.95)
    for key, value in arguments.items():
        if isinstance(value, float | np.ndarray):
            direction = np.arange(1, np.size(value) + 1).reshape(np.shape(value))

            def figure(t, key=key, value=value, direction=direction):
                return sm.solve(queue(**{key: value + t * direction})).waiting.ppf(0.95)

            assert_allclose(
                np.sum(found.arrivals[key] * direction), difference(figure, 2e-4), rtol=1e-7
            )


def dense_map(seed):
    D0, D1 = np.random.default_rng(seed).random((2, 7, 7))
    return sm.MAP(D0 - np.diag((D0 + D1).sum(axis=1)), D1)


@pytest.mark.parametrize(
    ("queue", "method"),
    [
        (sm.Queue(sm.on_off_sources(8, 22 / 353, 353, 650), sm.erlang(60, mean=4)), "structured"),
        (
            sm.Queue(sm.erlang(150, 1), sm.mmpp([[-1, 1], [2, -2]], [3, 0.5])).at_load(0.9),
            "structured",
        ),
        (
            sm.Queue(sm.with_batches(sm.ipp(1, 1, 2), {1: 0.5, 300: 0.5}), sm.exponential(0.01)),
            "structured",
        ),
        (sm.Queue(dense_map(1), dense_map(2)).at_load(0.9), "shifted-doubling"),
        (
            sm.Queue(sm.mmpp([[-1e-6, 1e-6], [1e-6, -1e-6]], [1.3, 0.2]), sm.erlang(2, 1)),
            "doubling",
        ),
        (sm.Queue(sm.erlang(30, 1), sm.erlang(30, 0.3)), "doubling"),
    ],
)
def test_the_load_on_every_path(queue, method):
    solution = sm.solve(queue)
    assert solution.diagnostics.method == method
    x = solution.waiting.isf(0.1 * solution.waiting.sf(0))
    for options, figure in (({}, lambda w: w.mean()), ({"exceeds": x}, lambda w: w.sf(x))):

        def at(t, figure=figure):
            return figure(sm.solve(queue.at_load(queue.load + t)).waiting)

        assert_allclose(sm.sensitivity(solution, **options).load, difference(at, 1e-4), rtol=1e-6)


def test_a_marked_queue():
    def queue(t=0.0, mean=0.2):
        classes = {
            "a": ([[1, 0.5 + t], [0, 0.2]], sm.erlang(2, mean)),
            "b": ([[0, 0], [0.3, 0]], sm.exponential(1)),
        }
        return sm.MarkedQueue([[-2 - t, 0.5], [0.5, -1]], classes)

    found = sm.sensitivity(queue())
    by_rate = difference(lambda t: sm.solve(queue(t)).waiting.mean(), 1e-3)
    by_mean = difference(lambda t: sm.solve(queue(mean=0.2 + t)).waiting.mean(), 1e-3)
    assert_allclose(found.arrivals["classes"]["a"][0, 1], by_rate, rtol=1e-8)
    assert_allclose(found.service["classes"]["a"]["mean"], by_mean, rtol=1e-8)


def test_a_joint_queue():
    rng = np.random.default_rng(3)
    (V, T, H, D), gap = kernel(rng, 2, 3, 3), kernel(rng, 3, 2, 2)
    service = (V, 3 * T, 3 * H, D)
    exact_service, exact_gap = reference.side(*service), reference.side(*gap)
    moved = Reference(nudged(None, exact_service, "H", (1, 2)), exact_gap)
    change = moved.exact_moment(1) - Reference(exact_service, exact_gap).exact_moment(1)
    found = sm.sensitivity(sm.JointQueue(service, gap))
    assert_allclose(found.service["H"][1, 2], float(change / STEP), rtol=1e-10)


def test_a_map_that_is_a_renewal_process_still_has_all_its_rates():
    def queue(t):
        return sm.Queue(sm.MAP([[-2 - t, 0], [0, -4]], [[1 + t, 1], [2, 2]]), sm.exponential(0.3))

    by_rate = difference(lambda t: sm.solve(queue(t)).waiting.mean(), 1e-3)
    assert_allclose(sm.sensitivity(queue(0)).arrivals["D1"][0, 0], by_rate, rtol=1e-8)


def test_the_atom_at_zero():
    queue = sm.Queue(sm.exponential(1), sm.erlang(3, 0.4))
    assert_allclose(sm.sensitivity(queue, exceeds=0).load, 1)
    assert sm.sensitivity(queue, quantile=0.5).load == 0
    assert "by service.rate" in repr(sm.sensitivity(queue))


@pytest.mark.parametrize(
    ("service", "options", "message"),
    [
        (sm.deterministic(0.5), {}, "deterministic.*simulate"),
        (sm.exponential(0.5), {"exceeds": 1, "quantile": 0.9}, "not both"),
        (sm.exponential(0.5), {"exceeds": -1}, "0 or more"),
        (sm.exponential(0.5), {"quantile": 99}, "between 0 and 1"),
    ],
)
def test_refusals(service, options, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.sensitivity(sm.Queue(sm.exponential(1), service), **options)
