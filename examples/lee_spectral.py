"""The example of section 3.2 of Lee, Moon, Park and Kim, "A spectral approach to compute the mean
performance measures of the queue with low-order BMAP input": two phases, batches of up to three,
and Erlang-2 service.
"""

import smsm1 as sm

arrivals = sm.BMAP(
    [[-2.5, 1.0], [0.4, -1.5]],
    {1: [[0.1, 0.7], [0.3, 0.2]], 2: [[0.3, 0.1], [0.1, 0.2]], 3: [[0.1, 0.2], [0.2, 0.1]]},
)
queue = sm.Queue(arrivals, sm.erlang(k=2, mean=0.2))
roots = sm.spectral.boundary(queue, method="eigenvalue")
solution = sm.solve(queue, method="eigenvalue")
idle = (1 - queue.load) * roots.g

print(f"{'':<22}{'here':>10}{'paper':>10}")
for name, value, published in [
    ("arrival rate", queue.arrival_rate, "2.166667"),
    ("load", queue.load, "0.433333"),
    ("root inside the disk", roots.z[1].real, "0.59939"),
    ("idle in phase 1", idle[0], "0.163125"),
    ("idle in phase 2", idle[1], "0.403542"),
    ("L", solution.queue_length.mean(), "1.129840"),
    ("Lq", queue.arrival_rate * solution.waiting.mean(), "0.696507"),
    ("W", solution.sojourn.mean(), "0.521465"),
    ("Wq", solution.waiting.mean(), "0.321465"),
]:
    print(f"{name:<22}{value:>10.6f}{published:>10}")
