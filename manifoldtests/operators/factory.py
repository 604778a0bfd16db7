"""The one way to make a Stein operator."""

from typing import Any

import numpy as np

from manifoldtests._checks import choice
from manifoldtests._types import Seed
from manifoldtests.models.base import Model
from manifoldtests.models.draws import reference_draws
from manifoldtests.operators.base import SteinOperator
from manifoldtests.operators.first_order import FirstOrderOperator
from manifoldtests.operators.second_order import SecondOrderOperator
from manifoldtests.operators.zeroth_order import ZerothOrderOperator

_REFERENCE_DRAWS = 4000


def stein_operator(
    model: Model, order: int = 1, frame: str = "intrinsic", g: Any = None, *, rng: Seed = 0
) -> SteinOperator:
    """Return a Stein operator for `model`, whose `gram` method gives the Stein kernel matrix.

    Parameters
    ----------
    model
        One distribution, not a class.
    order
        1 differentiates the kernel along vector fields. 2 applies Δ + ∇log q·∇. 0 subtracts the
        kernel's mean under the model, estimated from 4,000 draws, which gives the MMD.
    frame
        The vector fields of order 1. "intrinsic" fields do not depend on any choice of axes.
        "chart" takes the coordinate fields of Xu and Matsuda (2020, 2021), whose results change
        when data and model are turned together. Orders 0 and 2 are the same in both frames.
    g
        The auxiliary function of a domain with a boundary.
    rng
        Seeds the draws of order 0.

    Examples
    --------
    >>> import manifoldtests as mt
    >>> op = mt.stein_operator(mt.VonMises(mu=0, kappa=2))
    >>> op.gram([0.0, 0.5], kernel=mt.GaussianKernel(bandwidth=1)).round(3)
    array([[1.   , 0.166],
           [0.166, 1.919]])
    """
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be one distribution, such as VonMisesFisher.fit(x), not {model!r}."
        )
    choice(order, "order", (0, 1, 2))
    choice(frame, "frame", ("intrinsic", "chart"))
    space = model.space
    if g is not None:
        raise ValueError(f"g is for domains with a boundary, and {space} has none. Leave it out.")
    if order == 0:
        draws = reference_draws(model, _REFERENCE_DRAWS, np.random.default_rng(rng))
        return ZerothOrderOperator(model, draws)
    if order == 2:
        return SecondOrderOperator(model, space._diffusion)
    if frame == "intrinsic":
        return FirstOrderOperator(model, space._frame)
    operator = FirstOrderOperator(model, space._chart_frame)
    if space._chart_is_singular:
        operator._needs_simulation = (
            "the chart frame's Stein kernel has infinite variance at the chart's poles"
        )
    return operator
