"""The tables and the figure of the default's power beside its peers'."""

import re

import numpy as np
from matplotlib.figure import Figure

from benchmarks import power
from benchmarks.alternatives import held_out_cases, tuning_cases
from benchmarks.atlas.pages import row, table
from benchmarks.trials import rate

_COLUMNS = ("default", "as published", "MMD", "Sobolev", "best classical", "ceiling")
_CLASSICAL = slice(power.TESTS.index("Rayleigh"), power.TESTS.index("ceiling"))


def _powers(pvalues: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(pvalues[0]), np.nan, 100 * np.mean(pvalues <= 0.05, axis=0))


def fisher_table(outcomes: dict[str, np.ndarray]) -> str:
    cases = {name: p for name, p in outcomes.items() if name.startswith("power, Fisher")}
    header = ["Test", *("{}, n = {}".format(*name.split(" | ")[2:]) for name in cases)]
    rows = [
        row(test, *(rate(p[:, column]) for p in cases.values()))
        for column, test in enumerate(power.TESTS)
        if not any(np.isnan(p[0, column]) for p in cases.values())
    ]
    return table(header, rows)


def atlas_cases(outcomes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: p for name, p in outcomes.items() if re.match("power, (tuned|held)", name)}


def _case(name: str) -> str:
    return name.split(" | ", 1)[1]


def averages_table(outcomes: dict[str, np.ndarray]) -> str:
    """Compare each peer with the default on the same samples, wherever the peer applies."""
    cases, rows = atlas_cases(outcomes), []
    every = [*tuning_cases(), *held_out_cases()]
    groups = {
        "n = 200": {case.name for case in tuning_cases()},
        "n = 50 or 400": {case.name for case in held_out_cases()},
        "Fixed": {case.name for case in every if not case.fitted},
        "Fitted": {case.name for case in every if case.fitted},
    }
    for column, test in list(enumerate(power.TESTS))[1:]:
        own = {name: p for name, p in cases.items() if not np.isnan(p[0, column])}
        entries = []
        for group in groups.values():
            hits = [p[:, [0, column]] <= 0.05 for name, p in own.items() if _case(name) in group]
            entries.append("{:.0f}, {:.0f}".format(*100 * np.vstack(hits).mean(axis=0)))
        gaps = [100.0 * (p[:, 0] <= 0.05) - 100.0 * (p[:, column] <= 0.05) for p in own.values()]
        error = np.sqrt(sum(gap.var(ddof=1) / len(gap) for gap in gaps)) / len(gaps)
        lead = f"{np.mean([gap.mean() for gap in gaps]):+.1f} ± {1.96 * error:.1f}"
        losses = sum(gap.mean() < -1.96 * gap.std(ddof=1) / np.sqrt(len(gap)) for gap in gaps)
        rows.append(row(test, *entries, lead, f"{losses} of {len(own)}"))
    return table(["Peer", *groups, "Lead", "Cases lost"], rows)


def cases_table(outcomes: dict[str, np.ndarray]) -> str:
    rows = [
        row(*name.split(" | ")[1:], *("" if np.isnan(v) else f"{v:.0f}" for v in _powers(p)))
        for name, p in atlas_cases(outcomes).items()
    ]
    return table(["Space", "Misfit", "n", *power.TESTS], rows)


def peers_level_table(outcomes: dict[str, np.ndarray]) -> str:
    spaces = dict.fromkeys(name.split(" | ")[1] for name in outcomes if name.startswith("peers"))
    rows = [
        row(
            space,
            *(
                rate(outcomes[f"peers' level | {space} | {status}"][:, column])
                for column in (0, 1)
                for status in ("fixed", "fitted")
            ),
        )
        for space in spaces
    ]
    header = ["Space", "As published, fixed", "As published, fitted", "MMD, fixed", "MMD, fitted"]
    return table(header, rows)


def draw_power(outcomes: dict[str, np.ndarray]) -> Figure:
    by_space: dict[str, dict[str, np.ndarray]] = {}
    for name, pvalues in atlas_cases(outcomes).items():
        _, space, kind, n = name.split(" | ")
        powers = _powers(pvalues)
        best = np.fmax.reduce(powers[_CLASSICAL])
        by_space.setdefault(space, {})[f"{kind}, {n}"] = np.array([*powers[:4], best, powers[-1]])
    figure = Figure((11, 6.6), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True)
    colours = ("#b2182b", "#2166ac", "#1b7837", "#e08214", "#762a83", "black")
    for ax, (space, cases) in zip(axes.flat, by_space.items(), strict=True):
        powers, rows = np.array(list(cases.values())), np.arange(len(cases))
        ax.barh(rows, powers[:, 0], 0.6, color=colours[0], alpha=0.35, label=_COLUMNS[0])
        for column, marker in enumerate("sv^o|", start=1):
            style = {"color": colours[column], "fillstyle": "none", "markeredgewidth": 1.4}
            size = 14 if marker == "|" else 6
            ax.plot(powers[:, column], rows, marker, label=_COLUMNS[column], ms=size, **style)
        ax.set_yticks(rows, list(cases))
        ax.set(title=space, xlim=(-2, 102), ylim=(len(rows) - 0.5, -0.5))
    figure.supxlabel("% rejected at level 5%")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
