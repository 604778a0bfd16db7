"""The wrong models of the power atlas: eight kinds of misfit on each of six spaces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from benchmarks.level import fit_family_of

Member = Callable[[float, float], Any]
"""From an offset and a concentration κ to a model, whose spread is about 1/√κ offsets."""


def _dirichlet(offset: float, kappa: float) -> Any:
    return mt.Dirichlet(kappa * (1 + offset * np.array([0.35, 0, -0.35])) ** 2)


def _matrix_fisher(offset: float, kappa: float) -> Any:
    return mt.MatrixFisher(Rotation.from_rotvec([offset, 0, 0]).as_matrix() * kappa / 2)


MEMBERS: dict[str, Member] = {
    "circle": mt.VonMises,
    "sphere": lambda offset, kappa: mt.VonMisesFisher([np.sin(offset), 0, np.cos(offset)], kappa),
    "torus": lambda offset, kappa: mt.BivariateVonMises([offset, 0], [kappa, kappa], 0),
    "SO(3)": _matrix_fisher,
    "simplex": _dirichlet,
    "disc": lambda offset, kappa: mt.Gaussian([offset / 2, 0], np.eye(2) / (4 * kappa), mt.Disc()),
}


@dataclass(frozen=True)
class Case:
    space: str
    kind: str
    n: int
    truth: Any
    model: Any
    fitted: bool
    """Whether the family of `model` is fitted to each sample."""
    counts: tuple[int, ...] | None = None
    """The exact number of points from each of the truth's components, if they are not random."""

    @property
    def name(self) -> str:
        return f"{self.space} | {self.kind} | {self.n}"

    @property
    def status(self) -> str:
        return "fitted" if self.fitted else "fixed"

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        if self.counts is None:
            return self.truth.sample(self.n, rng)
        parts = zip(self.truth.components, self.counts, strict=True)
        return rng.permutation(np.concatenate([part.sample(n, rng) for part, n in parts]))

    def tested(self, x: np.ndarray) -> Any:
        return fit_family_of(self.model, x) if self.fitted else self.model

    @cached_property
    def nearest(self) -> Any:
        """The distribution of the null hypothesis that is hardest to tell from the truth."""
        return self.tested(self.truth.sample(100_000, rng=0))


def _mixed(member: Member, main: float, share: float, offset: float, kappa: float) -> Any:
    return mt.Mixture([member(0, main), member(offset, kappa)], [1 - share, share])


def _oval(space: str) -> tuple[Any, Any, bool]:
    """Most families can fit an oval, so there the model is fixed."""
    round_one = MEMBERS[space](0, 3)
    ovals = {
        "circle": mt.Mixture([mt.VonMises(-0.5, 5), mt.VonMises(0.5, 5)], [0.5, 0.5]),
        "sphere": mt.Kent(5, 0.8, np.eye(3)),
        "torus": mt.BivariateVonMises([0, 0], [3, 3], 0.8),
        "SO(3)": mt.MatrixFisher(np.diag([2.5, 1.5, 0.6])),
        "simplex": mt.LogisticNormal([0, 0], [[0.8, 0.52], [0.52, 0.8]]),
        "disc": mt.Gaussian([0, 0], np.array([[1, 0.22], [0.22, 1]]) / 12, mt.Disc()),
    }
    return ovals[space], round_one, space in ("circle", "sphere", "simplex")


def tuning_cases() -> Iterator[Case]:
    """Four misfits on each space, at 200 points."""
    for space, member in MEMBERS.items():
        yield Case(space, "shift", 200, member(0.09, 5), member(0, 5), False)
        yield Case(space, "ovality", 200, *_oval(space))
        # On one axis a cluster has less room to stand out, and a tail to spread in.
        share, tail = (0.11, 4) if space == "circle" else (0.05, 6)
        cluster, tails = _mixed(member, 2, share, 1.2, 150), _mixed(member, 20, 0.1, 0, tail)
        yield Case(space, "small cluster", 200, cluster, member(0, 2), True)
        yield Case(space, "heavy tails", 200, tails, member(0, 20), True)


def held_out_cases() -> Iterator[Case]:
    """Four more on each, at other sizes."""
    for space, member in MEMBERS.items():
        yield Case(space, "concentration", 50, member(0, 5.5), member(0, 8), False)
        two_modes = _mixed(member, 10, 0.25, 1.3 if space == "SO(3)" else 0.9, 20)
        yield Case(space, "second mode", 50, two_modes, member(0, 5), True)
        yield Case(space, "skew", 400, _mixed(member, 12, 0.3, 0.3, 8), member(0, 10), True)
        yield Case(space, "strays", 400, _mixed(member, 15, 0.01, 0, 2), member(0, 15), True)


def fisher_cases() -> Iterator[Case]:
    """Three ways for Fisher's distribution to fail. Each classical test is blind to one."""
    member = MEMBERS["sphere"]
    yield Case("sphere", "Kent(10, 1.25)", 200, mt.Kent(10, 1.25, np.eye(3)), member(0, 10), True)
    cluster, tails = _mixed(member, 2, 0.06, np.pi / 2, 100), _mixed(member, 20, 0.1, 0, 5)
    yield Case("sphere", "12 at κ = 100 in κ = 2", 200, cluster, member(0, 2), True, (188, 12))
    yield Case("sphere", "10 at κ = 5 in κ = 20", 100, tails, member(0, 20), True, (90, 10))
