"""Families that are a normalised formula, a sampler and a start."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from manifoldtests._autodiff import in_blocks, row_jacobians
from manifoldtests._checks import refuse_too_many_parameters
from manifoldtests._types import Array
from manifoldtests.models.base import data_for_fit
from manifoldtests.models.formula import FormulaFamily
from manifoldtests.models.numerics.ascent import UNSETTLED, ascend, unit_steps
from manifoldtests.models.numerics.optimize import shares_of
from manifoldtests.models.numerics.truncation import BARRIER, EDGE_REMARK
from manifoldtests.spaces.base import Space

_DRAWS = 2000


class ClosedFormFamily(FormulaFamily):
    """Adds the maximum-likelihood fit, for a `_formula` that integrates to 1.

    Steps have no units: one of length 1 changes the model markedly. They may have a leading axis,
    with a step for each point, which `_parameters` and `_formula` carry through.
    """

    @staticmethod
    @abstractmethod
    def _count_parameters(space: Space) -> int:
        """How many the family has on that space."""

    @classmethod
    @abstractmethod
    def _start(cls, x: Array, shares: Array) -> Self:
        """A rough fit to the weighted points."""

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit by maximum likelihood."""
        space = cls._space_of(x)
        points = data_for_fit(x, space, cls, cls._count_parameters(space))
        refuse_too_many_parameters(cls._count_parameters(space))
        likelihood = _Likelihood(points, shares_of(None, len(points)))
        summit = ascend(cls._start(points, likelihood.shares), likelihood)
        model = summit.model._written_like(points)
        remark = model._doubt(points) or (None if summit.is_settled else UNSETTLED)
        return model._fitted_to(points, remark=remark)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        shares = shares_of(weights, len(x))
        return ascend(cls._start(x, shares), _Likelihood(x, shares)).model._written_like(x)

    def _improved(self, x: Array, weights: Array) -> Self:
        return ascend(self, _Likelihood(x, shares_of(weights, len(x))), 1).model._written_like(x)

    def _written_like(self, x: Array) -> Self:
        """The same model, with any angle in the range that the data use."""
        return self

    def _doubt(self, x: Array) -> str | None:
        """What a fit to these points should say against itself."""
        if not self._barrier()[1].any():
            return None
        # The data's own scores understate the information when their tails are short.
        drawn = self._statistics(self._sample(_DRAWS, np.random.default_rng(0)))
        white = self._statistics(x).sum(axis=0) @ unit_steps(drawn * np.sqrt(len(x) / _DRAWS))
        # Rao's statistic. Above 4, the edge holds the fit back by over two standard errors.
        return EDGE_REMARK if white @ white > 4 else None

    @property
    def _n_parameters(self) -> int:
        return self._count_parameters(self.space)

    def _log_constant(self) -> float:
        return 0.0

    def _statistics(self, x: Array) -> Array:
        # With a step for each point, one pass gives every column.
        def block(rows: Array) -> Array:
            steps = np.zeros((len(rows), self._n_parameters))
            return row_jacobians(lambda s: self._formula(rows, self._parameters(s)), steps)[:, 0]

        return in_blocks(block, x)

    @classmethod
    def _unchecked(cls, **attributes: Any) -> Self:
        model = object.__new__(cls)
        model._set(**attributes)
        return model


@dataclass(frozen=True)
class _Likelihood:
    x: Array
    shares: Array

    def value(self, model: ClosedFormFamily) -> float:
        penalty = BARRIER / len(self.x) * model._barrier()[0]
        return float(self.shares @ model._log_density(self.x) + penalty)

    def slope(self, model: ClosedFormFamily) -> tuple[Array, Array]:
        """The curvature is the scores' outer product (Berndt, Hall, Hall and Hausman, 1974)."""
        scores, weight = model._statistics(self.x), BARRIER / len(self.x)
        _, push, stiffness = model._barrier()
        gradient = self.shares @ scores + weight * push
        # Adding the slope keeps a step within 1 where the data say little, as near uniformity.
        damping = np.diag(np.sqrt(weight * stiffness + np.abs(gradient) + 1e-20))
        return gradient, np.vstack([np.sqrt(self.shares)[:, None] * scores, damping])
