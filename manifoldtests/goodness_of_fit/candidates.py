"""The families that are worth trying on each space."""

from manifoldtests.spaces.base import Space
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.rotations import SO3
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.stiefel import OrthonormalColumns
from manifoldtests.spaces.torus import Circle, Torus

# Beyond this, families with a parameter for each pair of coordinates are slow and seldom fit.
_MOST_DIMENSIONS_FOR_PAIRS = 6


def candidates(space: Space, axial: bool) -> list[str]:
    """Return names, the simplest first."""
    mixed, *others = _families(space._cover, axial)
    names = [mixed, *others, f"{mixed}:2", f"{mixed}:3"]
    if not space._bounded:
        return names
    return ["uniform", *names[:-2], f"{mixed}+uniform", *names[-2:]]


def _families(space: Space, axial: bool) -> list[str]:
    """The first is the one that mixtures are made of."""
    small = space.dim <= _MOST_DIMENSIONS_FOR_PAIRS
    if isinstance(space, Circle):
        return ["von-mises", "wrapped-normal", "wrapped-cauchy", "projected-normal"]
    if isinstance(space, Torus):
        return ["bivariate-von-mises"] * (space.dim == 2) + ["wrapped-normal"]
    if type(space) is Sphere:
        of_axes = ["watson", *["bingham"] * small]
        if axial:
            return of_axes
        ovals = ["kent"] * (space.dim == 2) + ["projected-normal", "fisher-bingham"] * small
        return ["vmf", "spherical-cauchy", *of_axes, *ovals]
    if isinstance(space, OrthonormalColumns):
        return ["matrix-fisher", *["tangent-gaussian"] * (space == SO3())]
    if isinstance(space, Simplex):
        return ["dirichlet", "logistic-normal", *["logistic-normal:2", "logistic-normal:3"] * small]
    if isinstance(space, Euclidean):
        return ["gaussian"]
    raise ValueError(f"No family is built in for {space}. List your own as families.")
