"""Draw the README's picture: python examples/voice_tail.py [FILE]

It sets the voice model's tail beside those of two models that ignore its correlation.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import smsm1 as sm


def main(path: str = "voice_tail.png") -> None:
    queue = sm.load(Path(__file__).with_name("voice.toml"))
    models = {
        "exact": queue,
        "same gaps, uncorrelated": sm.Queue(queue.arrivals.renewal(), queue.service),
        "M/M/1": sm.Queue(
            *(sm.exponential(side.mean()) for side in (queue.arrivals, queue.service))
        ),
    }
    figure = Figure(figsize=(6.4, 2.7), layout="constrained")
    ax, x = figure.subplots(), np.linspace(0, 300, 301)
    for (label, model), style in zip(models.items(), ("-", "--", ":"), strict=True):
        ax.semilogy(x, sm.solve(model).waiting.sf(x), style, label=label)
    simulated = sm.simulate(queue, 2_000_000, rng=1).waiting
    ax.semilogy(x[:200:25], simulated.sf(x[:200:25]), "ko", markersize=4, label="simulation")
    ax.set(xlim=(0, 300), ylim=(1e-5, 1), xlabel="x, ms", ylabel="P(wait > x)")
    ax.set_title("20 talkers share one link at load 0.7")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
