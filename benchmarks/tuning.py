"""The default test beside its rivals: other weights, other nulls and spectral regularisation."""

from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

import manifoldtests as mt
from benchmarks.alternatives import Case, held_out_cases, tuning_cases
from benchmarks.peers import RESAMPLES
from benchmarks.trials import Trial, options, rate, run
from manifoldtests.engine.correction import fit_correction
from manifoldtests.engine.threads import own_threads
from manifoldtests.evidence.gathering import gather
from manifoldtests.evidence.parts import DEFAULT_PARTS
from manifoldtests.evidence.plan import Operators, Plan
from manifoldtests.evidence.suite import Suite
from manifoldtests.nulls.multipliers import wild_multipliers
from manifoldtests.nulls.pvalues import resampled_pvalue
from manifoldtests.observations.hypothesis import observe_and_fit
from manifoldtests.observations.record import Recording

RULES = (
    "The default",
    "Equal weights",
    "Without the scan",
    "Without the check of the tails",
    "The ladder alone",
    "Its third rung alone",
    "With that rung regularised by the data's covariance",
    "With that rung regularised by the model's covariance",
)
TRIALS = {"rules, level": 60, "": 100}
_RIDGE = 0.03
_WEIGHT_OF_REGULARISED = 2.0


def _shrunk(eigenvalues: np.ndarray) -> np.ndarray:
    return 1 / (np.maximum(eigenvalues, 0) + _RIDGE * np.linalg.norm(eigenvalues))


def regularised_by_data(plan: Plan, rng: np.random.Generator) -> np.ndarray:
    """Divide each eigen-direction of H by its variance plus a ridge, and flip signs."""
    sites = plan.operators.tested._sites(plan.hypothesis.x[None], plan.suite.rule).on_rung(2)
    matrix = next(sites.kernel_tiles(sites))[0]
    if plan.hypothesis.fitted:
        correction = fit_correction(sites)
        matrix -= correction.solved[0, 0] @ correction.cross[0, 0].T
    values, vectors = np.linalg.eigh(matrix)
    signs = np.column_stack([np.ones(sites.n), wild_multipliers(sites.n, RESAMPLES, rng)])
    return (values * _shrunk(values)) @ (vectors.T @ signs) ** 2


def regularised_by_model(plan: Plan, kernel: Any, rng: np.random.Generator) -> np.ndarray:
    """The same with 3,000 draws for the covariance and the null (Hagrass et al., 2024)."""
    x, model = plan.hypothesis.x, plan.hypothesis.model
    draws, gram = model.sample(3000, rng), partial(mt.stein_operator(model).gram, kernel=kernel)
    values, vectors = np.linalg.eigh(gram(draws[:60]))
    kept = values > 1e-8 * values[-1]
    points = np.concatenate([x, draws])
    features = gram(points, draws[:60]) @ (vectors[:, kept] / np.sqrt(values[kept]))
    scores = np.ones((len(points), 1))
    if plan.hypothesis.fitted:
        scores = np.hstack([scores, model._statistics(points)])
    features -= scores @ np.linalg.lstsq(scores[len(x) :], features[len(x) :])[0]
    own, drawn = np.split(features, [len(x)])
    values, vectors = np.linalg.eigh(drawn.T @ drawn)
    counts = rng.multinomial(len(x), np.full(len(drawn), 1 / len(drawn)), RESAMPLES)
    sums = np.vstack([own.sum(axis=0), counts @ drawn * np.sqrt(1 + len(x) / len(drawn))])
    return (sums @ vectors) ** 2 @ _shrunk(values)


def rules(case: Case, true_model: bool, rng: np.random.Generator) -> list[float]:
    x = case.nearest.sample(case.n, rng) if true_model else case.draw(rng)
    with own_threads():
        hypothesis = observe_and_fit(x, case.tested(x), Recording(), rng)
        operators, suite = (
            Operators.of(hypothesis, mt.stein_operator),
            Suite.of(None, DEFAULT_PARTS),
        )
        plan = Plan.of(hypothesis, operators, suite, "auto", "auto", rng)
        evidence = gather(plan, "v", RESAMPLES, rng)
    table, (scan, tails) = np.array([*evidence.rows.values()]), DEFAULT_PARTS[-2:]
    weights = np.array([*(part.weight for part in evidence.rows), _WEIGHT_OF_REGULARISED])
    regularised = [
        np.vstack([table, row])
        for row in (
            regularised_by_data(plan, rng),
            regularised_by_model(plan, evidence.discrepancies[2].kernel, rng),
        )
    ]
    return [
        evidence.pvalue(),
        resampled_pvalue(table[:, 0], table[:, 1:]),
        *(
            replace(
                evidence, rows={p: r for p, r in evidence.rows.items() if p not in left_out}
            ).pvalue()
            for left_out in ({scan}, {tails}, {scan, tails})
        ),
        resampled_pvalue(table[2, 0], table[2, 1:]),
        *(resampled_pvalue(rows[:, 0], rows[:, 1:], weights) for rows in regularised),
    ]


def nulls(case: Case, rng: np.random.Generator) -> list[float]:
    x = case.draw(rng)
    test = partial(mt.ksd_test, x, case.tested(x), n_resamples=RESAMPLES, rng=rng)
    return [test(null=null).pvalue for null in ("simulation", "wild")]


def cells() -> dict[str, Trial]:
    found: dict[str, Trial] = {}
    for case in tuning_cases():
        found[f"rules, level | {case.name}"] = partial(rules, case, True)
        found[f"rules, tuned on, {case.status} | {case.name}"] = partial(rules, case, False)
    for case in held_out_cases():
        found[f"rules, held out, {case.status} | {case.name}"] = partial(rules, case, False)
    for case in chain(held_out_cases(), tuning_cases()):
        if case.n == 50 or (case.n == 200 and case.space == "sphere"):
            found[f"nulls, n = {case.n} | {case.name}"] = partial(nulls, case)
    return found


if __name__ == "__main__":
    pooled: dict[str, list[np.ndarray]] = {}
    for name, pvalues in run(cells, options(__doc__), TRIALS):
        pooled.setdefault(name.split(" | ")[0], []).append(pvalues)
    for group, parts in pooled.items():
        labels = RULES if group.startswith("rules") else ("Simulation", "Wild bootstrap")
        for label, pvalues in zip(labels, np.vstack(parts).T, strict=True):
            print(f"| {group} | {label} | {rate(pvalues)} |")
