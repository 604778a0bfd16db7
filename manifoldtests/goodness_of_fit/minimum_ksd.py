"""Fitting by least kernel Stein discrepancy."""

from functools import partial
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.correction import fit_correction
from manifoldtests.engine.threads import own_threads
from manifoldtests.engine.tiles import kernel_sums
from manifoldtests.kernels.bandwidths import BandwidthRule, single_kernel_rule
from manifoldtests.kernels.radial import GaussianKernel, Kernel
from manifoldtests.models.base import Family
from manifoldtests.observations.families import fit_if_family
from manifoldtests.operators.factory import stein_operator

_MOST_STEPS = 50


def minimum_ksd_fit(x: Any, family: Any, *, kernel: Kernel | None = None) -> Any:
    """Return the member of a family with the least kernel Stein discrepancy from the data.

    This is the estimator of Barp et al. (2019), with the first-order V-statistic. It needs no
    normalising constant. Gauss-Newton steps find it, and for an exponential family one is enough.

    Parameters
    ----------
    x
        The points, one to a row.
    family
        A class, an `ExponentialFamily`, or any member of a family to start from.
    kernel
        By default Gaussian, with the median bandwidth.
    """
    rule = single_kernel_rule(GaussianKernel() if kernel is None else kernel)
    with own_threads():
        model = fit_if_family(x, family)
        if not isinstance(model, Family):
            raise TypeError(f"{type(model).__name__} has no parameters to fit.")
        points = model.space.validate(x)
        model._check_at(points)
        for _ in range(_MOST_STEPS):
            better = _improve(model, points, rule)
            if better is None:
                break
            model = better
    repeat = partial(minimum_ksd_fit, kernel=kernel)
    return model._fitted_to(points, "minimum kernel Stein discrepancy", repeat=repeat)


def _improve(model: Family, x: Array, rule: BandwidthRule) -> Family | None:
    """Return a model with a smaller discrepancy, or None if this one is the best."""
    operator = stein_operator(model)
    operator._allow_for_fit(x)
    sites = operator._sites(x[None], rule)
    step = fit_correction(sites).step()[0, 0]
    if operator._directions is not None:
        step = operator._directions @ step
    current = kernel_sums(sites).total.item()
    for length in 0.5 ** np.arange(8):
        try:
            moved = model._moved(length * step)
        except ValueError:  # The step left the family, as with a negative variance.
            continue
        total = kernel_sums(stein_operator(moved)._sites(x[None], rule)).total.item()
        if total < current * (1 - 1e-10):
            return moved
        if total < current * (1 + 1e-10):
            break
    return None
