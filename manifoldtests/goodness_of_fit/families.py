"""The built-in families by name, as the command and `rank_models` know them."""

import re
from typing import Any

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.models.bingham import Bingham
from manifoldtests.models.bivariate_von_mises import BivariateVonMises
from manifoldtests.models.cauchy import SphericalCauchy, WrappedCauchy
from manifoldtests.models.dirichlet import Dirichlet
from manifoldtests.models.fisher_bingham import FisherBingham
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.kent import Kent
from manifoldtests.models.logistic_normal import LogisticNormal
from manifoldtests.models.matrix_fisher import MatrixFisher
from manifoldtests.models.mixture import Mixture
from manifoldtests.models.projected_normal import ProjectedNormal
from manifoldtests.models.symmetrized import fit_under
from manifoldtests.models.tangent_gaussian import TangentGaussian
from manifoldtests.models.uniform import Uniform
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.models.watson import Watson
from manifoldtests.models.wrapped_normal import WrappedNormal
from manifoldtests.per_row.regression import LINKS
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.grids import has_zero_parts
from manifoldtests.spaces.quotient import Quotient
from manifoldtests.spaces.rotations import SO3
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.stiefel import OrthonormalColumns
from manifoldtests.spaces.torus import Circle, Torus

# Each name's class, the spaces that it lives on, and those in words.
_FAMILIES: dict[str, tuple[Any, Any, str]] = {
    "uniform": (Uniform, Space, "any points"),
    "von-mises": (VonMises, Circle, "one column of angles"),
    "wrapped-normal": (WrappedNormal, Torus, "angles"),
    "wrapped-cauchy": (WrappedCauchy, Circle, "one column of angles"),
    "bivariate-von-mises": (BivariateVonMises, Torus, "two columns of angles"),
    "vmf": (VonMisesFisher, Sphere, "directions"),
    "watson": (Watson, Sphere, "directions"),
    "bingham": (Bingham, Sphere, "directions"),
    "kent": (Kent, Sphere, "directions"),
    "fisher-bingham": (FisherBingham, Sphere, "directions"),
    "projected-normal": (
        ProjectedNormal,
        Circle | Sphere,
        "directions or one column of angles",
    ),
    "spherical-cauchy": (SphericalCauchy, Sphere, "directions"),
    "matrix-fisher": (MatrixFisher, OrthonormalColumns, "rotations or frames"),
    "tangent-gaussian": (TangentGaussian, SO3, "rotations in three dimensions"),
    "gaussian": (Gaussian, Euclidean, "coordinates"),
    "dirichlet": (Dirichlet, Simplex, "compositions"),
    "logistic-normal": (LogisticNormal, Simplex, "compositions"),
}
_SYNONYMS = {
    "fisher": "vmf",
    "vonmisesfisher": "vmf",
    "vm": "vonmises",
    "bvm": "bivariatevonmises",
    "normal": "gaussian",
    "angulargaussian": "projectednormal",
}
_MOST_COMPONENTS = 99
_BACKGROUND = re.compile(r"\s*\+\s*uniform$")


def find_family(name: str) -> tuple[str, int | None]:
    """Return the usual name, and the number of components if it is a mixture.

    A uniform background makes it one, and is not counted.
    """
    shaped = _BACKGROUND.sub("", name.strip().lower())
    if "+" in shaped:
        raise ValueError(f"In {name!r}, only '+uniform' can be added, last: as in vmf:2+uniform.")
    parts = re.fullmatch(r"(.*?)(?::(\d+))?", shaped, re.DOTALL)
    assert parts is not None
    key = re.sub(r"[ _-]", "", parts[1])
    known = next((k for k in _FAMILIES if k.replace("-", "") == _SYNONYMS.get(key, key)), None)
    if known is None:
        raise ValueError(f"Unknown model {name!r}. Choose from {', '.join(_FAMILIES)}.")
    if known == "uniform" and (extra := name.strip()[len(parts[1]) :]):
        raise ValueError(f"A mixture of uniform models is uniform. Leave out {extra!r}.")
    if parts[2] and not 1 <= float(parts[2]) <= _MOST_COMPONENTS:
        raise ValueError(
            f"In {name!r}, the number counts a mixture's components, from 1 to {_MOST_COMPONENTS}. "
            "It is no parameter: those are fitted."
        )
    return known, int(parts[2]) if parts[2] else 1 if has_background(name) else None


def has_background(name: str) -> bool:
    return _BACKGROUND.search(name.strip().lower()) is not None


def is_symmetric(name: str) -> bool:
    """Whether the model gives opposite directions one density."""
    return find_family(name)[0] in ("uniform", "watson", "bingham")


def family_on(name: str, space: Space) -> Any:
    known = find_family(name)[0]
    family, kind, description = _FAMILIES[known]
    if not isinstance(space, kind) or (family is BivariateVonMises and space.dim != 2):
        suitable = ", ".join(
            other for other, entry in _FAMILIES.items() if isinstance(space, entry[1])
        )
        raise ValueError(
            f"{known} is a model of {description}, but the data were read as points of {space}. "
            + "Check "
            + option("convention", in_python="the space")
            + " and "
            + option("columns", in_python="the data")
            + f", or choose from: {suitable}."
        )
    return family


def name_of(family: Any) -> str:
    """Return a built-in class's name in the command, and anything else's in Python."""
    known = (name for name, entry in _FAMILIES.items() if entry[0] is family)
    kind = family if isinstance(family, type) else type(family)
    return next(known, family._family_name if isinstance(family, Model) else kind.__name__)


def is_built_in(family: Any) -> bool:
    return any(entry[0] is family for entry in _FAMILIES.values())


def class_named(name: str) -> Any:
    return _FAMILIES[find_family(name)[0]][0]


def regressions_on(space: Space) -> list[str]:
    suits = (
        name
        for name, (family, kind, _) in _FAMILIES.items()
        if family in LINKS and isinstance(space, kind)
    )
    # A flat regression knows nothing of a boundary.
    return [] if isinstance(space, Euclidean) and space._bounded else list(suits)


def model_by_name(name: str, x: Array, classes: Space, seed: int) -> Any:
    """Return what to test. `classes` is the points' space, with their symmetry if they have one."""
    space, symmetry = classes._cover, classes if isinstance(classes, Quotient) else None
    family, n_components = family_on(name, space), find_family(name)[1]
    if n_components:
        options: dict[str, Any] = {"symmetry": symmetry, "background": has_background(name)}
        return Mixture.fit(x, family, n_components, space=space, rng=seed, **options)
    if family is Uniform:
        return Uniform(space)
    # Only a class can be fitted to a composition with rounded zeros, as the test fills them.
    if has_zero_parts(space, x):
        return family
    if family is Gaussian:
        return family.fit(x, space=space)
    return family.fit(x) if symmetry is None else fit_under(symmetry, family.fit, x)
