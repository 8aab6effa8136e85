"""Draws the sweep's convergence beside the paper's final costs: python figure.py DIR FILE."""

import sys

from matplotlib.figure import Figure

import sweeps

SCENARIO = "hejrati-6-investment"
BILLION = 1e9

# By algorithm: its colour, and the best, average and worst cost in the paper's table of results.
PAPER = {
    "hbmo": ("#0072B2", 3.9686, 4.1654, 4.3866),
    "ga": ("#D55E00", 3.7588, 3.9588, 4.1417),
}


def draw(folder):
    tables = sweeps.load_tables(folder)
    optimum = tables["summary"].query("scenario == @SCENARIO")["optimum"].iloc[0] / BILLION
    curves = tables["convergence"].query("scenario == @SCENARIO and clock == 'evaluations'")

    figure = Figure(figsize=(8, 3.8), layout="constrained")
    ours, theirs = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1.3))
    for algorithm, (colour, best, average, worst) in PAPER.items():
        curve, name = curves[curves["label"] == f"{algorithm} default"], algorithm.upper()
        low, median, high = (
            optimum * (1 + curve[column])
            for column in ("lower_quartile", "median", "upper_quartile")
        )
        ours.step(curve["budget"], median, where="post", color=colour, label=name)
        ours.fill_between(curve["budget"], low, high, step="post", color=colour, alpha=0.15, lw=0)
        theirs.errorbar(name, average, [[average - best], [worst - average]], fmt="o", color=colour)
    for axes in (ours, theirs):
        axes.axhline(optimum, color="grey", linestyle="--", linewidth=1, label="Proven optimum")
        axes.spines[["top", "right"]].set_visible(False)
    ours.set(xscale="log", xlabel="Evaluations", ylabel="Investment (billion $)", ylim=(3, 6))
    ours.set_title("gep-sweep: median and quartiles of 20 runs", fontsize=10)
    ours.legend(frameon=False)
    theirs.set(xlim=(-0.6, 1.6), xlabel="After 300 generations")
    theirs.set_title("Paper: best to worst", fontsize=10)
    return figure


if __name__ == "__main__":
    draw(sys.argv[1]).savefig(sys.argv[2], dpi=130)
