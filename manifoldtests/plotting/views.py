"""The view that suits each space."""

from typing import Any

from manifoldtests.plotting.curves import draw_curve
from manifoldtests.plotting.plane import draw_plane, draw_torus
from manifoldtests.plotting.projected import draw_projected, draw_rotations
from manifoldtests.plotting.scene import Scene
from manifoldtests.plotting.sphere import draw_sphere
from manifoldtests.plotting.ternary import draw_ternary
from manifoldtests.plotting.zones import in_one_zone
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.quotient import Quotient
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Torus

_SURFACES = {Sphere: draw_sphere, Torus: draw_torus, Simplex: draw_ternary, Euclidean: draw_plane}


def draw(scene: Scene, ax: Any) -> Any:
    if isinstance(scene.space, Quotient):
        scene = in_one_zone(scene, scene.space)
    space = scene.space
    if space.dim == 1:
        return draw_curve(scene, ax)
    for kind, view in _SURFACES.items():
        if space.dim == 2 and isinstance(space, kind):
            return view(scene, ax)
    return (
        draw_rotations(scene, ax)
        if space.dim == 3 and space._point_shape == (3, 3)
        else draw_projected(scene, ax)
    )
