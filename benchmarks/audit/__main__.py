"""Test the pooled p-values of random true models for uniformity, and list the worst regions."""

import json
from collections import Counter, defaultdict
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.audit.trial import trial
from benchmarks.trials import Trial, options, rate, run

_TOLERATED, _WORST, _FEWEST = 0.07, 8, 20


def cells() -> dict[str, Trial]:
    return {"audit": trial}


def regions(outcomes: list[dict[str, Any]]) -> dict[tuple[str, ...], np.ndarray]:
    """The p-values for each trait, and for each two or three together."""
    found = defaultdict(list)
    for outcome in outcomes:
        for count in (1, 2, 3):
            for region in combinations(outcome["traits"].values(), count):
                found[region].append(outcome["pvalue"])
    return {name: np.array(values) for name, values in found.items() if len(values) >= _FEWEST}


def report(outcomes: list[dict[str, Any]]) -> None:
    failed = {index: each for index, each in enumerate(outcomes) if "error" in each}
    tested = [each for each in outcomes if "error" not in each]
    quiet = [each for each in tested if not each["cautions"]]
    print(f"{len(outcomes):,} trials, {len(failed)} exceptions")
    for index, each in failed.items():
        print(f"  trial {index}, {', '.join(each['traits'].values())}: {each['error']}")
    print("\n| Trials | Count | At 5% | At 1% | Uniformity |\n|---|---|---|---|---|")
    for name, some in (("All", tested), ("Without a caution", quiet)):
        pvalues = np.array([each["pvalue"] for each in some])
        tenths = np.bincount(np.ceil(pvalues * 10 - 1e-9).astype(int) - 1, minlength=10)
        figures = f"{rate(pvalues)} | {rate(pvalues, 0.01)} | {stats.chisquare(tenths).pvalue:.2g}"
        print(f"| {name} | {len(some):,} | {figures} |")
    print("\nCautions:", dict(Counter(code for each in tested for code in each["cautions"])))
    found = regions(quiet)
    chances = {
        name: stats.binom.sf(np.sum(values <= 0.05) - 1, len(values), _TOLERATED)
        for name, values in found.items()
    }
    print(f"\nThe worst of {len(found):,} regions, without a caution:\n")
    print("| Region | Count | At 5% | Chance of so many at 7% |\n|---|---|---|---|")
    for name in sorted(found, key=chances.__getitem__)[:_WORST]:
        values = found[name]
        print(f"| {', '.join(name)} | {len(values)} | {rate(values)} | {chances[name]:.2g} |")
    print("\n| Trait | Count | At 5% |\n|---|---|---|")
    for name in sorted(name for name in found if len(name) == 1):
        print(f"| {name[0]} | {len(found[name]):,} | {rate(found[name])} |")


if __name__ == "__main__":
    for _, results in run(cells, options(__doc__), {"": 5000}):
        report([json.loads(each) for each in results])
