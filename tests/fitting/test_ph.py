import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smsm1 as sm

pytestmark = pytest.mark.filterwarnings("error::smsm1.DataWarning")
METHODS = ["em", "moments"]


@given(st.integers(0, 999), st.floats(0.2, 8), st.sampled_from([0, 0.3]), st.floats(-9, 9))
def test_three_moments_and_the_atom_are_exact(seed, shape, zeros, decade):
    rng = np.random.default_rng(seed)
    x = rng.gamma(shape, 10.0**decade, 1000) * (rng.random(1000) >= zeros)
    law = sm.fit_ph(x, "moments")
    assert [law.moment(k) / np.mean(x**k) for k in (1, 2, 3)] == pytest.approx([1, 1, 1], rel=1e-7)
    assert law.marginal.atom == pytest.approx(np.mean(x == 0))


@pytest.mark.parametrize(("shape", "phases"), [(0.3, 2), (1.4, 2), (6.5, 8)])
def test_two_moments_in_few_phases(shape, phases):
    x = 0.1 + np.random.default_rng(1).gamma(shape, 1, 5000)
    law = sm.fit_ph(x, "moments", max_phases=phases)
    assert law.phases <= phases
    assert (law.mean(), law.var()) == pytest.approx((x.mean(), x.var()), rel=1e-9)


@pytest.mark.parametrize(
    "truth",
    [sm.exponential(3), sm.erlang(7, 0.01), sm.hyperexponential([0.9, 0.1], [10, 0.5])],
    ids=["exponential", "erlang", "hyperexponential"],
)
def test_em_finds_a_known_law_and_its_order(truth):
    law, levels = sm.fit_ph(truth.sample(50_000, rng=1)), [0.1, 0.5, 0.99]
    assert law.phases == truth.phases
    assert law.marginal.ppf(levels) == pytest.approx(truth.marginal.ppf(levels), rel=0.05)


def test_em_follows_two_humps_and_an_atom():
    rng = np.random.default_rng(2)
    x = rng.choice([0, 1, 10], 20_000, p=[0.2, 0.5, 0.3]) * rng.gamma(10, 0.1, 20_000)
    law, points = sm.fit_ph(x), np.array([0, 0.7, 1.3, 4, 8, 13])
    assert law.marginal.cdf(points) == pytest.approx((x[:, None] <= points).mean(axis=0), abs=0.01)
    assert law.mean() == pytest.approx(x.mean(), rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_constant_samples_get_the_most_regular_law_and_a_warning(method):
    with pytest.warns(sm.DataWarning, match="deterministic"):
        law = sm.fit_ph(np.full(2000, 0.1), method)
    assert (law.mean(), law.scv()) == pytest.approx((0.1, 0.01))


def test_short_and_correlated_samples_are_pointed_out():
    with pytest.warns(sm.DataWarning, match="only 12 samples"):
        sm.fit_ph(range(1, 13))
    law = sm.fit_ph(sm.mmpp([[-1, 1], [1, -1]], [100, 10]).sample(5000, rng=1))
    assert "fit_map" in str(law.fit)


@pytest.mark.parametrize("fit", [sm.fit_ph, sm.fit_map])
@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([], {}, "empty"),
        ([1.0] * 9, {}, "at least 10"),
        ([1.0] * 20 + [-1], {}, "entry 20 .* negative"),
        ([1.0] * 20 + [np.nan], {}, "entry 20 .* nan"),
        ([0] * 20, {}, "zero"),
        (np.ones((20, 2)), {}, "shape"),
        ("log.csv", {}, "read_trace"),
        ([1.0] * 20, {"method": "moment"}, "Did you mean 'moments'"),
        ([1.0] * 20, {"max_phases": 0}, "max_phases"),
        ([1.0] * 20, {"max_phases": 10**6}, "limit is 256"),
    ],
)
def test_refusals(fit, samples, options, message):
    with pytest.raises(sm.ModelError, match=message):
        fit(samples, **options)
