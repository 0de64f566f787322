"""Four bursty sources and gamma service, over time, at loads 0.7 and 2.

The model is of the kind in section 7 of Lucantoni, "The BMAP/G/1 queue: a tutorial". Time is in
mean services, and the queue starts with 20 customers.
"""

import smsm1 as sm

source = sm.mmpp([[-0.25, 0.25], [1, -1]], rates=[1, 6])
sources = sm.superpose(source, source, source, source)

for load in (0.7, 2):
    queue = sm.Queue(sources.with_mean(1 / load), sm.gamma(0.5, mean=1))
    course = sm.transient(queue, customers=20)
    print(f"Load {load}")
    print(f"{'time':>8} {'P(empty)':>10} {'mean in system':>15} {'p99 in system':>14}")
    for t in (1, 10, 100, 1000):
        length = course.queue_length(t)
        empty = course.empty_probability(t)
        print(f"{t:8} {empty:10.6f} {length.mean():15.4f} {length.ppf(0.99):14.0f}")
    if load < 1:
        steady = sm.solve(queue)
        length, drain = steady.queue_length, steady.drain_time(20)
        print(f"{'steady':>8} {length.atom:10.6f} {length.mean():15.4f} {length.ppf(0.99):14.0f}")
        print(f"The 20 drain in {drain.mean():.1f} on average, and 99% in {drain.ppf(0.99):.1f}.\n")
