"""The matrix Fisher distribution on rotations and frames."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation
from scipy.special import logsumexp

from manifoldtests._checks import parameter
from manifoldtests._types import Array
from manifoldtests.models.base import (
    MAXIMUM_LIKELIHOOD,
    Family,
    data_for_fit,
    flatten,
)
from manifoldtests.models.bingham import Bingham, axes_of_scatter, fit_bingham_matrix
from manifoldtests.models.numerics.bessel import log_mean_exponential
from manifoldtests.models.numerics.frame_sampler import propose_frames
from manifoldtests.models.numerics.optimize import shares_of
from manifoldtests.models.numerics.rejection import rejection_sample
from manifoldtests.models.numerics.score_matching import match_scores
from manifoldtests.models.symmetrized import fit_under
from manifoldtests.spaces.quotient import Quotient, under_symmetry
from manifoldtests.spaces.recognize import matrix_space, matrix_space_of
from manifoldtests.spaces.sphere import log_sphere_area


def _quaternion_forms() -> Array:
    """The (3, 3, 4, 4) forms with X_ij = qᵀ K_ij q, for a unit quaternion with its scalar last."""
    eye, forms = np.eye(3), np.zeros((3, 3, 4, 4))
    outer = np.einsum("ia,jb->ijab", eye, eye)
    forms[:, :, :3, :3] = outer + outer.swapaxes(2, 3)
    forms[:, :, :3, 3] = forms[:, :, 3, :3] = -np.cross(eye[:, None], eye[None])
    return forms + eye[:, :, None, None] * np.diag([-1, -1, -1, 1])


_QUATERNION_FORMS = _quaternion_forms()


class MatrixFisher(Family):
    """∝ exp tr(FᵀX). A square F gives a model of rotations, and a tall one of Stiefel frames."""

    F: Array
    _argument_names = ("F",)
    _space_of = staticmethod(matrix_space_of)

    def __init__(self, F: ArrayLike) -> None:
        matrix = parameter(F, "F", (None, None))
        if len(matrix) < max(matrix.shape[1], 2):
            raise ValueError(f"F must be square or tall, with 2 or more rows, not {matrix.shape}.")
        self._set(space=matrix_space(*matrix.shape), F=matrix)

    @classmethod
    def fit(cls, x: Any, *, symmetry: Any = None) -> Any:
        """Fit by maximum likelihood on SO(3), and by score matching elsewhere.

        With a `symmetry`, as in `ksd_test`, the model that is returned is the mean of this density
        over equivalent rotations. Its `F` describes one of the equivalent modes.
        """
        space = under_symmetry(matrix_space_of(x), symmetry)
        if isinstance(space, Quotient):
            return fit_under(space, cls.fit, x)
        points = data_for_fit(x, space, cls, space._embedding_rank)
        estimator = MAXIMUM_LIKELIHOOD if points.shape[1:] == (3, 3) else "score matching"
        return cls._estimate(points, None)._fitted_to(points, estimator)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None, near: Array | None = None) -> Self:
        if x.shape[1:] == (3, 3):
            # The quaternions of matrix Fisher rotations are Bingham (Prentice, 1986).
            mean = np.tensordot(shares_of(weights, len(x)), x, 1)
            scatter = (np.eye(4) + np.tensordot(mean, _QUATERNION_FORMS, 2)) / 4
            form = fit_bingham_matrix(*axes_of_scatter(scatter, len(x), cls), near)
            return cls(np.tensordot(_QUATERNION_FORMS, form, 2) / 4)
        diffusion = matrix_space(*x.shape[1:])._diffusion(x)
        theta = match_scores(diffusion.matrix.dense(), diffusion.drift, shares_of(weights, len(x)))
        return cls(theta.reshape(x.shape[1:]))

    def _improved(self, x: Array, weights: Array) -> Self:
        near = np.tensordot(self.F, _QUATERNION_FORMS, 2) if self.F.shape == (3, 3) else None
        return self._estimate(x, weights, near)

    def _log_density(self, x: Array) -> Array:
        return flatten(x) @ self.F.ravel()

    def _log_constant(self) -> float:
        """Relative to the uniform model. Exact on SO(3), and elsewhere good to about 0.01."""
        if self.F.shape == (3, 3):
            return self._as_bingham()._log_constant() - log_sphere_area(4)
        m, strengths = len(self.F), self._principal_form()[1]
        log_chances = propose_frames(m, strengths, 10_000, np.random.default_rng(0))[1]
        columns = [log_mean_exponential(m - j, s) for j, s in enumerate(strengths[: m - 1])]
        return float(np.abs(strengths).sum() + sum(columns) + logsumexp(log_chances, b=1e-4))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        if self.F.shape == (3, 3):
            return Rotation.from_quat(self._as_bingham()._sample(n, rng)).as_matrix()
        left, strengths, right = self._principal_form()
        frames = rejection_sample(lambda m: propose_frames(len(left), strengths, m, rng), n, rng)
        return left @ frames @ right

    def _as_bingham(self) -> Bingham:
        return Bingham(np.tensordot(self.F, _QUATERNION_FORMS, 2))

    def _principal_form(self) -> tuple[Array, Array, Array]:
        """The singular value decomposition, with both factors rotations if F is square."""
        left, strengths, right = np.linalg.svd(self.F)
        if len(left) == len(right):
            left_sign, right_sign = np.sign(np.linalg.det([left, right]))
            left[:, -1] *= left_sign
            right[-1] *= right_sign
            strengths[-1] *= left_sign * right_sign
            if len(left) == 2:  # The two diagonal entries of a plane rotation are equal.
                strengths = np.array([strengths.sum(), 0])
        return left, strengths, right

    @property
    def _n_parameters(self) -> int:
        return self.F.size

    def _statistics(self, x: Array) -> Array:
        return flatten(x)

    def _moved(self, step: Array) -> Self:
        return type(self)(self.F + step.reshape(self.F.shape))
