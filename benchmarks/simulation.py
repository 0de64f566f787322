"""Time ten million simulated customers beside a plain Python loop, and count interval coverage."""

import sys
import warnings

import numpy as np
from timing import best_time, compare, peak_bytes, seconds

import smsm1 as sm

CUSTOMERS = 10_000_000
SECONDS = 10
RUNS = 500


def models() -> dict[str, object]:
    """One queue for each way of sampling."""
    D0, D1 = np.array([[-5.5, 0.5], [0.25, -1.25]]), np.array([[4.5, 0.5], [0, 1]])
    basis = np.array([[1.5, -0.5], [-0.25, 1.25]])
    rap = sm.RAP(*(np.linalg.solve(basis, X @ basis) for X in (D0, D1)))
    stiff = sm.mmpp([[-1e9, 1e9, 0], [1e9, -1e9 - 0.5, 0.5], [0, 0.5, -0.5]], [1, 5, 0.5])
    service = sm.erlang(60, 1)
    classes = {"a": (D1 * [1, 0], service), "b": (D1 * [0, 1], sm.exponential(3))}
    return {
        "voice": sm.Queue(sm.on_off_sources(20, 22 / 353, 353, 650), service),
        "batches of 1,000": sm.Queue(sm.BMAP(D0, {1: D1 * 0.999, 1000: D1 * 0.001}), service),
        "stiff MMPP": sm.Queue(stiff, service),
        "RAP": sm.Queue(rap, service),
        "marked": sm.MarkedQueue(D0, classes),
    }


def python_loop(customers: int) -> float:
    """The mean wait of M/M/1 as one would write it by hand."""
    rng = np.random.default_rng(1)
    wait = total = 0.0
    for step in (rng.exponential(0.7, customers) - rng.exponential(1, customers)).tolist():
        total += wait
        wait = max(wait + step, 0.0)
    return total / customers


def speed() -> bool:
    mm1 = sm.Queue(sm.exponential(1), sm.exponential(0.7))
    sm.simulate(mm1, 100_000, 1)
    # Several runs of each: the first pays for fresh pages of memory.
    ours = best_time(lambda: sm.simulate(mm1, CUSTOMERS, 1).waiting.ci().mean(), 5)
    theirs = best_time(lambda: python_loop(CUSTOMERS), 5)
    met = compare("M/M/1, beside a Python loop", ours, theirs, 2)
    for name, model in models().items():
        queue = model.at_load(0.7)
        sm.simulate(queue, 10_000, 1)
        time = best_time(lambda q=queue: sm.simulate(q, CUSTOMERS, 1).waiting.ci().mean())
        print(f"{name:<48} ours {seconds(time):>9}  bar {SECONDS} s")
        met &= time <= SECONDS

    def usual_measures() -> None:
        run = sm.simulate(mm1, 10**6, 1)
        run.waiting.ci().ppf(0.99), run.sojourn.ppf(0.99), run.queue_length.mean()

    print(f"peak memory: {peak_bytes(usual_measures) / 1.05e6:.0f} bytes a customer")
    return met


def coverage() -> bool:
    met = True
    bursty = sm.Queue(sm.mmpp([[-0.1, 0.1], [0.1, -0.1]], [1, 0.2]), sm.erlang(4, 1))
    for name, queue, customers in [
        ("M/M/1 at load 0.5", sm.Queue(sm.exponential(2), sm.exponential(1)), 20_000),
        ("M/M/1 at load 0.9", sm.Queue(sm.exponential(1), sm.exponential(0.9)), 300_000),
        ("MMPP/E4/1 at load 0.6", bursty, 50_000),
    ]:
        exact, rows = sm.solve(queue).waiting, []
        x = exact.isf(0.01)
        for seed in range(RUNS):
            run = sm.simulate(queue, customers, seed)
            ci = run.waiting.ci()
            moments = [exact.moment(k) in ci.moment(k) for k in (1, 2)]
            rows.append([*moments, 0.01 in ci.sf(x), x in ci.isf(0.01), bool(run.warnings)])
        shares = np.mean(rows, axis=0)
        print(f"| {name} | {customers:,} | {' | '.join(f'{s:.0%}' for s in shares)} |", flush=True)
        met &= shares[:4].min() >= 0.9
    return met


def main() -> int:
    warnings.simplefilter("ignore", sm.AccuracyWarning)
    return 0 if speed() & coverage() else 1


if __name__ == "__main__":
    sys.exit(main())
