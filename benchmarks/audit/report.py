"""The audit's outcomes, as Markdown."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.trials import rate

_TOLERATED, _WORST, _FEWEST = 0.07, 5, 20


def regions(outcomes: list[dict[str, Any]]) -> dict[tuple[str, ...], np.ndarray]:
    """The p-values for each trait, and for each two or three together."""
    found = defaultdict(list)
    for outcome in outcomes:
        for count in (1, 2, 3):
            for region in combinations(outcome["traits"].values(), count):
                found[region].append(outcome["pvalue"])
    return {name: np.array(values) for name, values in found.items() if len(values) >= _FEWEST}


def pvalues_of(results: np.ndarray) -> np.ndarray:
    return np.array([each["pvalue"] for each in map(json.loads, results) if "error" not in each])


def report(results: np.ndarray) -> str:
    return "\n".join(_lines([json.loads(each) for each in results]))


def _lines(outcomes: list[dict[str, Any]]) -> Iterator[str]:
    failed = {index: each for index, each in enumerate(outcomes) if "error" in each}
    tested = [each for each in outcomes if "error" not in each]
    quiet = [each for each in tested if not each["cautions"]]
    counts = Counter(code for each in tested for code in each["cautions"]).most_common()
    yield f"{len(outcomes):,} trials gave {len(failed)} exceptions, and these cautions:"
    yield ", ".join(f"`{code}` {count}" for code, count in counts) + ".\n"
    for index, each in failed.items():
        yield f"- Trial {index}, {', '.join(each['traits'].values())}: {each['error']}\n"
    yield "| Trials | Count | At 5% | At 1% | Uniform by tenths, p |\n|---|---|---|---|---|"
    for name, some in (("All", tested), ("Without a caution", quiet)):
        pvalues = np.array([each["pvalue"] for each in some])
        tenths = np.bincount(np.ceil(pvalues * 10 - 1e-9).astype(int) - 1, minlength=10)
        figures = f"{rate(pvalues)} | {rate(pvalues, 0.01)} | {stats.chisquare(tenths).pvalue:.2g}"
        yield f"| {name} | {len(some):,} | {figures} |"
    found = regions(quiet)
    chances = {
        name: stats.binom.sf(np.sum(values <= 0.05) - 1, len(values), _TOLERATED)
        for name, values in found.items()
    }
    yield f"\nThe worst of {len(found):,} regions, without a caution:\n"
    yield "| Region | Count | At 5% | Chance of so many at 7% |\n|---|---|---|---|"
    for name in sorted(found, key=chances.__getitem__)[:_WORST]:
        values = found[name]
        yield f"| {', '.join(name)} | {len(values)} | {rate(values)} | {chances[name]:.2g} |"
    yield "\n| Trait, without a caution | Count | At 5% |\n|---|---|---|"
    traits = dict.fromkeys(each["traits"][kind] for kind in quiet[0]["traits"] for each in quiet)
    for name in filter(found.__contains__, ((trait,) for trait in traits)):
        yield f"| {name[0]} | {len(found[name]):,} | {rate(found[name])} |"
