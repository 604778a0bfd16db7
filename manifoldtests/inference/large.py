"""The first look at data that are too large to hold: a sample, and one pass of checks and sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._checks import RowError
from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.engine.dask_tree import is_dask_array
from manifoldtests.engine.landmarks import spread_out
from manifoldtests.inference.families import fit_if_family, is_family
from manifoldtests.models.base import Family, Fit, Model
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.spaces.rotations import as_matrices

_OUTLIERS_PER_BLOCK = 32


def as_large(x: Any) -> Blocks | None:
    """Return the data's blocks if there are several, and else None."""
    if is_dask_array(x):
        x = x.compute_chunk_sizes() if np.isnan(x.shape).any() else x
    elif not isinstance(x := as_matrices(x), np.ndarray):
        if not hasattr(x, "to_numpy") or len(x) < 2**17:
            return None
        x = x.to_numpy()
    blocks = Blocks(x)
    return blocks if x.ndim > 0 and blocks.n > blocks.size else None


@dataclass(frozen=True)
class Survey:
    fingerprint: Fingerprint
    statistics: Array
    """The sum of a family's statistics."""
    outliers: Array
    """Points spread over the whole of the data, the most remote included."""
    shift: float
    """The farthest that a point was moved onto the space."""

    def merged(self, other: "Survey") -> "Survey":
        return Survey(
            self.fingerprint.merged(other.fingerprint),
            self.statistics + other.statistics,
            np.concatenate([self.outliers, other.outliers]),
            max(self.shift, other.shift),
        )


def survey(data: Blocks, model: Any) -> tuple[Array, Model, Survey]:
    """Return a random sample as it was given, the model fitted to all the data, and the survey."""
    # The sample does not depend on the user's seed, and so neither does the fit.
    rows = np.sort(np.random.default_rng(0).choice(data.n, data.size // 2, replace=False))
    sample = data.take(rows)
    try:
        pilot = fit_if_family(sample, model)
        sample = pilot.space._as_batch(sample)
        pilot.space._repair(sample)
    except RowError as error:
        raise RowError(
            error.cause, rows[error.rows], f"There may be more. {error.remedy}"
        ) from None
    space, refits = pilot.space, is_family(model) and isinstance(pilot, Family)

    def look(start: int, block: Array) -> Survey:
        given = space._as_batch(block)
        points = space._repair(given)
        pilot._check_at(points)
        embedded = space._embed(points)
        sums = (
            pilot._statistics(points).sum(axis=0)
            if refits and isinstance(pilot, Family)
            else np.zeros(0)
        )
        outliers = points[spread_out(embedded, _OUTLIERS_PER_BLOCK)]
        return Survey(Fingerprint.of(embedded), sums, outliers, float(np.abs(points - given).max()))

    whole = data.reduce(look, Survey.merged, "Checks")
    if refits and isinstance(pilot, Family):
        return sample, _fit_to_whole(pilot, space._repair(sample), whole), whole
    return sample, pilot, whole


def _fit_to_whole(pilot: Any, sample: Array, whole: Survey) -> Model:
    """Refit to the sample, weighted so that its mean statistics are those of all the data.

    For an exponential family that is the maximum-likelihood fit to all the data. For the others
    it is one efficient step from the sample's fit.
    """
    points = np.concatenate([sample, whole.outliers[:: -(-len(whole.outliers) // 1000)]])
    # The outliers start with their weight in the whole data, and are there in case more is needed.
    prior = np.where(np.arange(len(points)) < len(sample), 1, len(sample) / whole.fingerprint.n)
    gaps = pilot._statistics(points) - whole.statistics / whole.fingerprint.n
    gaps /= np.maximum(gaps.std(axis=0), 1e-300)
    weights = prior / prior.sum()
    for _ in range(30):
        imbalance = weights @ gaps
        if np.abs(imbalance).max() < 1e-13:
            break
        centred = gaps - imbalance
        tilt = centred @ np.linalg.lstsq((centred.T * weights) @ centred, -imbalance)[0]
        weights = weights * np.exp(tilt / max(1, np.abs(tilt).max() / 2))
        weights /= weights.sum()
    model = pilot._estimate(points, weights)
    model._set(_fit=Fit(pilot._fit.estimator, whole.fingerprint, pilot._fit.options))
    return model
