"""The feedback solvers beside BuTools, in one run: python benchmarks/peers.py [NAME ...]

Each of our times covers building the model, solving it with ``auto`` and taking two moments of
the sojourn time. The other time is that of the faster of MAPMAP1 and MMAPPH1FCFS. It needs the
``bench`` extra, and runs once with the default threads and once with one.
"""

import math
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from line_solver.lib.thirdparty.butools.queues import MAPMAP1, MMAPPH1FCFS
from standard_models import dense_maps, ipp_erlang, long_batches, voice
from threadpoolctl import threadpool_limits
from timing import best_time, compare, peak_bytes, seconds

import smsm1 as sm

Build = Callable[[], sm.Queue]


def ours(build: Build) -> list[float]:
    sojourn = sm.solve(build()).sojourn
    return [sojourn.moment(1), sojourn.moment(2)]


def peer_time(queue: sm.Queue, request: tuple, truth: list[float], *, both: bool = True) -> float:
    """Time the faster BuTools function, after checking that it agrees with us."""
    a, s, matrix = queue.arrivals.to_bmap(), queue.service.to_bmap(), np.matrix
    D, calls = [matrix(a.D0), matrix(a.D1)], []
    if isinstance(queue.service, sm.PH):
        calls.append(
            partial(MMAPPH1FCFS, D, [matrix(queue.service.alpha)], [matrix(queue.service.T)])
        )
    if both or not calls:
        calls.append(partial(MAPMAP1, *D, matrix(s.D0), matrix(s.D1)))

    def checked(call: Callable) -> None:
        answers.append(call(*request))

    answers: list = []
    best = min(best_time(partial(checked, call)) for call in calls)
    for answer in (answers[0], answers[-1]):
        np.testing.assert_allclose(np.ravel(answer), truth, rtol=1e-7)
    return best


def moments(name: str, build: Build, bar: float) -> bool:
    mine = theirs = math.inf
    # Quick models take turns, so that a slow spell of the machine does not fall on one side.
    for _ in range(3):
        theirs = min(theirs, peer_time(build(), ("stMoms", 2), ours(build)))
        mine = min(mine, best_time(partial(ours, build)))
        if theirs > 0.2:
            break
    return compare(name, mine, theirs, bar)


def curve() -> bool:
    mean = sm.solve(voice(10)).waiting.mean()
    points = mean * np.random.default_rng(0).lognormal(0, 1.5, 1000)

    def work() -> None:
        waiting = sm.solve(voice(10)).waiting
        waiting.sf(points)
        waiting.ppf([0.5, 0.9, 0.99, 0.999, 0.9999])

    theirs = peer_time(
        voice(10), ("stDistr", np.array([3.0])), [sm.solve(voice(10)).sojourn.cdf(3.0)]
    )
    return compare("voice 10: 1,000 points and 5 quantiles / 1 point", best_time(work), theirs, 1)


def large() -> bool:
    def work() -> None:
        waiting = sm.solve(voice(200).at_load(0.8)).waiting
        waiting.mean()
        waiting.ppf(0.99)

    # MAPMAP1 is twice as slow on the smaller voice models, so it is spared this one.
    small = voice(30).at_load(0.8)
    theirs = peer_time(small, ("stMoms", 2), ours(lambda: small), both=False)
    fast = compare("voice 200: mean and p99 / voice 30", best_time(work), theirs, 1)
    peak = peak_bytes(work)
    print(f"voice 200: peak memory {peak / 1e6:.0f} MB, bar 400 MB")
    return fast and peak < 400e6


def batches() -> bool:
    sizes = (125, 250, 500, 1000)
    works = [partial(ours, long_batches(size)) for size in sizes]
    times, peaks = [best_time(work) for work in works], [peak_bytes(work) for work in works]
    for size, time, peak in zip(sizes, times, peaks, strict=True):
        print(f"BMAP(10), batches to {size:>5,}: {seconds(time):>9} {peak / 1e6:6.1f} MB")
    slopes = [np.polyfit(np.log(sizes), np.log(y), 1)[0] for y in (times, peaks)]
    print(f"growth exponents: time {slopes[0]:.2f}, memory {slopes[1]:.2f}, bar 1 (noise 0.1)")
    return max(slopes) <= 1.1


def gradients() -> bool:
    met = True
    for name, build in (
        ("IPP/E4/1", partial(ipp_erlang, 4)),
        ("voice 20", partial(voice, 20)),
        ("MAP(16)/MAP(16)/1", dense_maps(16)),
    ):
        x = sm.solve(build()).waiting.ppf(0.99)
        for label, options, figure in (
            ("mean", {}, lambda w: w.mean()),
            ("tail", {"exceeds": x}, lambda w, x=x: w.sf(x)),
            ("p99", {"quantile": 0.99}, lambda w: w.ppf(0.99)),
        ):
            once = best_time(lambda b=build, f=figure: f(sm.solve(b()).waiting), 0.3)
            gradient = best_time(lambda b=build, o=options: sm.sensitivity(b(), **o), 0.3)
            print(f"gradient of the {label}, {name}: {gradient / once:.1f} solves, bar 5")
            met &= gradient <= 5 * once
    return met


BARS = {
    "small": lambda: moments("IPP/E4/1", partial(ipp_erlang, 4), 2),
    "erlang": lambda: moments("IPP/E256/1", partial(ipp_erlang, 256), 10),
    "dense16": lambda: moments("MAP(16)/MAP(16)/1", dense_maps(16), 1.5),
    "dense32": lambda: moments("MAP(32)/MAP(32)/1", dense_maps(32), 1.5),
    "voice": lambda: moments("voice 20", partial(voice, 20), 100),
    "curve": curve,
    "large": large,
    "batches": batches,
    "gradients": gradients,
}


def main() -> int:
    met = True
    for threads in (None, 1):
        print(f"--- {'default threads' if threads is None else 'one thread'}")
        with threadpool_limits(threads):
            for name in sys.argv[1:] or BARS:
                met &= BARS[name]()
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
