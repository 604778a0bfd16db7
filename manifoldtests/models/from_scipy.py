"""Frozen scipy.stats distributions as models."""

from typing import Any

from manifoldtests.models.dirichlet import Dirichlet
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher


def from_scipy(model: Any) -> Any:
    """Return this library's twin of a frozen distribution, and anything else as it is."""
    kind, name = type(model).__name__, getattr(getattr(model, "dist", None), "name", None)
    if kind == "vonmises_fisher_frozen":
        return VonMisesFisher(model.mu, model.kappa)
    if kind == "dirichlet_frozen":
        return Dirichlet(model.alpha)
    if kind == "multivariate_normal_frozen":
        return Gaussian(model.mean, model.cov)
    if name == "norm":
        return Gaussian(model.mean(), model.var())
    if name == "vonmises":
        given = dict(zip(("kappa", "loc", "scale"), model.args, strict=False)) | model.kwds
        if given.get("scale", 1) != 1:
            raise ValueError(
                "A vonmises with a scale is not a model of angles. Fit it with fscale=1."
            )
        return VonMises(given.get("loc", 0), given["kappa"])
    return model
