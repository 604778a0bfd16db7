"""Frozen scipy.stats distributions as models."""

from typing import Any

from manifoldtests.models.beta import Beta
from manifoldtests.models.cauchy import WrappedCauchy
from manifoldtests.models.dirichlet import Dirichlet
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.uniform import Uniform
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.spaces.box import Box
from manifoldtests.spaces.sphere import Sphere


def from_scipy(model: Any) -> Any:
    """Return this library's twin of a frozen distribution, and anything else as it is."""
    kind, name = type(model).__name__, getattr(getattr(model, "dist", None), "name", None)
    if kind == "vonmises_fisher_frozen":
        return VonMisesFisher(model.mu, model.kappa)
    if kind == "dirichlet_frozen":
        return Dirichlet(model.alpha)
    if kind == "multivariate_normal_frozen":
        return Gaussian(model.mean, model.cov)
    if kind == "uniform_direction_frozen":
        return Uniform(Sphere(model.dim - 1))
    if name == "norm":
        return Gaussian(model.mean(), model.var())
    if name == "beta":
        given = _given(model, "a", "b")
        return Beta(given["a"], given["b"], Box([given["loc"]], [given["loc"] + given["scale"]]))
    if name in ("vonmises", "wrapcauchy"):
        family, shape = (VonMises, "kappa") if name == "vonmises" else (WrappedCauchy, "c")
        if (given := _given(model, shape))["scale"] != 1:
            raise ValueError(
                f"A {name} with a scale is not a model of angles. Fit it with fscale=1."
            )
        return family(given["loc"], given[shape])
    return model


def _given(model: Any, *shapes: str) -> dict[str, Any]:
    by_position = dict(zip((*shapes, "loc", "scale"), model.args, strict=False))
    return {"loc": 0, "scale": 1} | by_position | model.kwds
