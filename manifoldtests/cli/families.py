"""The models that the command knows by name."""

import re
from typing import Any

import manifoldtests as mt
from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.models.symmetrized import fit_under
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.quotient import Quotient
from manifoldtests.spaces.stiefel import OrthonormalColumns

# Each name's class, the spaces that it lives on, and those in words.
_FAMILIES: dict[str, tuple[Any, Any, str]] = {
    "uniform": (mt.Uniform, Space, "any points"),
    "von-mises": (mt.VonMises, mt.Circle, "one column of angles"),
    "wrapped-normal": (mt.WrappedNormal, mt.Torus, "angles"),
    "wrapped-cauchy": (mt.WrappedCauchy, mt.Circle, "one column of angles"),
    "bivariate-von-mises": (mt.BivariateVonMises, mt.Torus, "two columns of angles"),
    "vmf": (mt.VonMisesFisher, mt.Sphere, "directions"),
    "watson": (mt.Watson, mt.Sphere, "directions"),
    "bingham": (mt.Bingham, mt.Sphere, "directions"),
    "kent": (mt.Kent, mt.Sphere, "directions"),
    "fisher-bingham": (mt.FisherBingham, mt.Sphere, "directions"),
    "projected-normal": (
        mt.ProjectedNormal,
        mt.Circle | mt.Sphere,
        "directions or one column of angles",
    ),
    "spherical-cauchy": (mt.SphericalCauchy, mt.Sphere, "directions"),
    "matrix-fisher": (mt.MatrixFisher, OrthonormalColumns, "rotations or frames"),
    "tangent-gaussian": (mt.TangentGaussian, mt.SO3, "rotations in three dimensions"),
    "gaussian": (mt.Gaussian, mt.Euclidean, "coordinates"),
    "dirichlet": (mt.Dirichlet, mt.Simplex, "compositions"),
    "logistic-normal": (mt.LogisticNormal, mt.Simplex, "compositions"),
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
    if not isinstance(space, kind) or (family is mt.BivariateVonMises and space.dim != 2):
        suitable = ", ".join(
            other for other, entry in _FAMILIES.items() if isinstance(space, entry[1])
        )
        raise ValueError(
            f"{known} is a model of {description}, but the data were read as points of {space}. "
            f"Check --as and --columns, or choose from: {suitable}."
        )
    return family


def fit_by_name(name: str, x: Array, classes: Space, seed: int) -> Model:
    """`classes` is the points' space, with their symmetry if they have one."""
    space, symmetry = classes._cover, classes if isinstance(classes, Quotient) else None
    family, n_components = family_on(name, space), find_family(name)[1]
    if n_components:
        options: dict[str, Any] = {"symmetry": symmetry, "background": has_background(name)}
        return mt.Mixture.fit(x, family, n_components, space=space, rng=seed, **options)
    if family in (mt.Uniform, mt.Gaussian):
        return family.fit(x, space=space)
    return family.fit(x) if symmetry is None else fit_under(symmetry, family.fit, x)
