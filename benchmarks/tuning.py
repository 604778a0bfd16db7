"""What each part of the default test adds: its power with that part left out, and alone."""

from dataclasses import replace
from functools import partial

import numpy as np

import manifoldtests as mt
from benchmarks.alternatives import Case, held_out_cases, tuning_cases
from benchmarks.peers import RESAMPLES
from benchmarks.trials import Trial, options, run
from manifoldtests.evidence.gathering import gather
from manifoldtests.evidence.parts import DEFAULT_PARTS
from manifoldtests.evidence.plan import Operators, Plan
from manifoldtests.evidence.suite import Suite
from manifoldtests.observations.hypothesis import observe_and_fit
from manifoldtests.observations.record import Recording

PARTS = ("coarse", "medium", "fine", "spread", "tails", "cluster", "kernel")
TRIALS = {"": 60}


def rules(case: Case, rng: np.random.Generator) -> list[float]:
    """Return the default's p-value, then those without each part, then each part's own."""
    x = case.draw(rng)
    hypothesis = observe_and_fit(x, case.tested(x), Recording())
    operators = Operators.of(hypothesis, mt.stein_operator, usual=True)
    suite = Suite.of(None, DEFAULT_PARTS)
    plan = Plan.of(hypothesis, operators, suite, "auto", "auto", RESAMPLES, rng)
    evidence = gather(plan, "v", RESAMPLES, rng)
    others = [{p: row for p, row in evidence.rows.items() if p.name != name} for name in PARTS]
    own = evidence.own_pvalues()
    without = [replace(evidence, rows=rows).pvalue for rows in others]
    return [evidence.pvalue, *without, *(own.get(name, 1.0) for name in PARTS)]


def cells() -> dict[str, Trial]:
    return {f"parts | {c.name}": partial(rules, c) for c in (*tuning_cases(), *held_out_cases())}


if __name__ == "__main__":
    by_kind: dict[str, list[np.ndarray]] = {}
    for name, pvalues in run(cells, options(__doc__), TRIALS):
        by_kind.setdefault(name.split(" | ")[2], []).append(pvalues <= 0.05)
    powers = np.array([100 * np.vstack(hits).mean(axis=0) for hits in by_kind.values()])
    print(f"The default's mean power is {powers[:, 0].mean():.1f}.\n")
    print("| Part | Alone | Mean gain from it | Its largest gain |\n|---|---|---|---|")
    for column, name in enumerate(PARTS, 1):
        gains, alone = powers[:, 0] - powers[:, column], powers[:, column + len(PARTS)].mean()
        best = f"{gains.max():+.0f}, {list(by_kind)[gains.argmax()]}"
        print(f"| {name} | {alone:.0f} | {gains.mean():+.1f} | {best} |")
