"""The cost of a queue-length distribution does not grow with the time asked about.

The model is that of examples/transient.py. Each run starts afresh, with nothing computed.
"""

import sys
from functools import partial

import numpy as np
from timing import best_time, seconds

import smsm1 as sm

#: How many times the cost at t = 10 the cost at t = 1,000 may be.
BAR = 1.5
ROUNDS = 5


def probabilities(queue: sm.Queue, t: float, count: int) -> object:
    return sm.transient(queue).queue_length(t).pmf(np.arange(count))


def main() -> int:
    source = sm.mmpp([[-0.25, 0.25], [1, -1]], rates=[1, 6])
    sources = sm.superpose(source, source, source, source)
    missed = False
    # At load 2 and t = 1,000 the queue is near 1,000, so it takes 2,000 probabilities to see it.
    for load, count in ((0.7, 100), (2, 100), (2, 2000)):
        queue = sm.Queue(sources.with_mean(1 / load), sm.gamma(0.5, mean=1))
        # The two take turns, so that a slow spell of the machine falls on both.
        runs = [partial(probabilities, queue, t, count) for t in (10, 1000)]
        early, late = np.min([[best_time(run, 0.1) for run in runs] for _ in range(ROUNDS)], axis=0)
        met = late <= BAR * early
        missed |= not met
        print(
            f"load {load:<4} {count:5} probabilities  t = 10: {seconds(early):>8}  t = 1,000: "
            f"{seconds(late):>8}  {late / early:5.2f}x  bar {BAR:g}x  {'met' if met else 'MISSED'}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
