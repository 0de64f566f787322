"""Thread limits nest, and are always lifted."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from smsm1.numerics._threads import numpy_threads_only, single_threaded


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_limits_nest_and_survive_an_error():
    with single_threaded():  # loads both pools
        pass
    with threadpool_limits(2):
        before = counts()
        with pytest.raises(ZeroDivisionError), single_threaded():
            with numpy_threads_only():
                pass
            assert counts() == {1}
            raise ZeroDivisionError
        assert counts() == before
