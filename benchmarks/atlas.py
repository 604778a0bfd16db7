"""Every test's level, and the default's power beside its peers', written into docs/atlas.md.

A run that is stopped goes on where it was. With options, it prints and leaves the docs alone.
"""

import re
import sys
from argparse import Namespace
from copy import copy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import (
    comparisons,
    criticism,
    level,
    many_parameters,
    other_settings,
    power,
    real_world,
    sizes,
    survival,
)
from benchmarks.alternatives import held_out_cases, tuning_cases
from benchmarks.trials import interval, options, rate, run

DOCS = Path(__file__).parents[1] / "docs"

SECTIONS = {
    "ksd_test, by family": level,
    "ksd_test, by size": sizes,
    "Other spaces, options and tests": other_settings,
    "Many fitted parameters": many_parameters,
    "Rounded and dependent data": real_world,
    "Locations": criticism,
    "Two samples and independence": comparisons,
    "Censored times": survival,
}
_NOT_LEVEL = "power:|planted|Blob|Gibbs|as published"
_COLUMNS = ("default", "as published", "MMD", "Sobolev", "best classical", "ceiling")
_CLASSICAL = slice(power.TESTS.index("Rayleigh"), power.TESTS.index("ceiling"))


def _row(*entries: object) -> str:
    return "| " + " | ".join(map(str, entries)) + " |"


def _table(header: list[str], rows: list[str]) -> str:
    return "\n".join([_row(*header), "|" + "---|" * len(header), *rows])


def _at_both_levels(pvalues: np.ndarray | None) -> list[str]:
    if pvalues is None:
        return ["", ""]
    _, low, high = interval(pvalues <= 0.05)
    mark = "**" if high < 3 or low > 7 else ""
    return [mark + rate(pvalues) + mark, rate(pvalues, 0.01)]


def _pooled(cases: dict[str, dict[bool, np.ndarray]]) -> dict[bool, np.ndarray]:
    """A cell's own interval is wide. Together they say how near the default is to its level."""
    defaults = [
        found for label, found in cases.items() if not re.search("null=|fssd|crit|score", label)
    ]
    groups = {k: [found[k] for found in defaults if k in found] for k in (False, True)}
    return {fitted: np.concatenate(group) for fitted, group in groups.items() if group}


def level_table(chosen: Namespace) -> str:
    rows, only = [], copy(chosen)
    only.only = f"^(?!.*({_NOT_LEVEL})).*({chosen.only})"
    for title, module in SECTIONS.items():
        cases: dict[str, dict[bool, np.ndarray]] = {}
        for name, pvalues in run(module.cells, only, getattr(module, "TRIALS", None)):
            parts = name.split(" | ")
            label = ", ".join(part for part in parts if part not in ("fixed", "fitted"))
            label = re.sub(r", ([\d,]+)$", r", n = \1", label)
            cases.setdefault(label, {})["fitted" in parts] = pvalues
        rows.append(_row(f"*{title}*", *[""] * 4))
        if module in (level, sizes, many_parameters, real_world):
            cases = {"All of these, pooled": _pooled(cases)} | cases
        for label, found in cases.items():
            rows.append(
                _row(label, *(e for k in (False, True) for e in _at_both_levels(found.get(k))))
            )
    return _table(["Case", "Fixed, 5%", "Fixed, 1%", "Fitted, 5%", "Fitted, 1%"], rows)


def _powers(pvalues: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(pvalues[0]), np.nan, 100 * np.mean(pvalues <= 0.05, axis=0))


def fisher_table(outcomes: dict[str, np.ndarray]) -> str:
    cases = {name: p for name, p in outcomes.items() if name.startswith("power, Fisher")}
    header = ["Test", *("{}, n = {}".format(*name.split(" | ")[2:]) for name in cases)]
    rows = [
        _row(test, *(rate(p[:, column]) for p in cases.values()))
        for column, test in enumerate(power.TESTS)
        if not any(np.isnan(p[0, column]) for p in cases.values())
    ]
    return _table(header, rows)


def _atlas_cases(outcomes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: p for name, p in outcomes.items() if re.match("power, (tuned|held)", name)}


def _case(name: str) -> str:
    return name.split(" | ", 1)[1]


def averages_table(outcomes: dict[str, np.ndarray]) -> str:
    """Compare each peer with the default on the same samples, wherever the peer applies."""
    cases, rows = _atlas_cases(outcomes), []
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
        rows.append(_row(test, *entries, lead, f"{losses} of {len(own)}"))
    return _table(["Peer", *groups, "Lead", "Cases lost"], rows)


def cases_table(outcomes: dict[str, np.ndarray]) -> str:
    rows = [
        _row(*name.split(" | ")[1:], *("" if np.isnan(v) else f"{v:.0f}" for v in _powers(p)))
        for name, p in _atlas_cases(outcomes).items()
    ]
    return _table(["Space", "Misfit", "n", *power.TESTS], rows)


def peers_level_table(outcomes: dict[str, np.ndarray]) -> str:
    spaces = dict.fromkeys(name.split(" | ")[1] for name in outcomes if name.startswith("peers"))
    rows = [
        _row(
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
    return _table(header, rows)


def draw_power(outcomes: dict[str, np.ndarray]) -> Figure:
    by_space: dict[str, dict[str, np.ndarray]] = {}
    for name, pvalues in _atlas_cases(outcomes).items():
        _, space, kind, n = name.split(" | ")
        powers = _powers(pvalues)
        best = np.fmax.reduce(powers[_CLASSICAL])
        by_space.setdefault(space, {})[f"{kind}, {n}"] = np.array([*powers[:4], best, powers[-1]])
    figure = Figure((11, 6.6), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True)
    colours = ("#b2182b", "#2166ac", "#1b7837", "#e08214", "#762a83", "black")
    for ax, (space, cases) in zip(axes.flat, by_space.items(), strict=True):
        table, rows = np.array(list(cases.values())), np.arange(len(cases))
        ax.barh(rows, table[:, 0], 0.6, color=colours[0], alpha=0.35, label=_COLUMNS[0])
        for column, marker in enumerate("sv^o|", start=1):
            style = {"color": colours[column], "fillstyle": "none", "markeredgewidth": 1.4}
            size = 14 if marker == "|" else 6
            ax.plot(table[:, column], rows, marker, label=_COLUMNS[column], ms=size, **style)
        ax.set_yticks(rows, list(cases))
        ax.set(title=space, xlim=(-2, 102), ylim=(len(rows) - 0.5, -0.5))
    figure.supxlabel("% rejected at level 5%")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def write(tables: dict[str, str]) -> None:
    page = DOCS / "atlas.md"
    text = page.read_text("utf-8")
    for name, table in tables.items():
        before, marker, rest = text.partition(f"<!-- {name} -->\n")
        text = f"{before}{marker}\n{table}\n\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    chosen = options(__doc__)
    tables = {"level": level_table(chosen)}
    outcomes = dict(run(power.cells, chosen, power.TRIALS))
    tables["cases"] = cases_table(outcomes)
    if not chosen.only:
        tables["fisher"] = fisher_table(outcomes)
        tables["averages"] = averages_table(outcomes)
        tables["peers' level"] = peers_level_table(outcomes)
    if sys.argv[1:]:
        print(*tables.values(), sep="\n\n")
    else:
        write(tables)
        draw_power(outcomes).savefig(DOCS / "atlas.png", dpi=100)
