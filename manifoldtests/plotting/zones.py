"""Points with a symmetry, each drawn as one of its equivalents so that a finding shows once."""

from dataclasses import replace

import numpy as np

from manifoldtests._types import Array
from manifoldtests.plotting.scene import Scene
from manifoldtests.spaces.quotient import Quotient

# Axes that stray further from their mean are drawn on the usual lower hemisphere.
_COMPACT = np.cos(np.radians(60))


def in_one_zone(scene: Scene, pole: Array | None = None, everywhere: bool = False) -> Scene:
    """Return the scene on a space without symmetry. Axes go in the hemisphere about any `pole`.

    `everywhere` is for a view that shows the other hemisphere too, which must then be left blank.
    """
    space = scene.space
    if not isinstance(space, Quotient):
        return scene
    centre = _centre(space, scene.shown_data)
    if space._is_of_axes and pole is not None:
        centre = pole
    elif space._is_of_axes and np.abs(scene.landmarks @ centre).min() < _COMPACT:
        centre = np.eye(len(centre))[-1]

    def moved(x: Array) -> Array:
        return space._nearest(x, centre)

    def inside(x: Array) -> Array:
        # Beyond the rim of a net nothing shows, and a step there would fray its edge.
        unseen = space._is_of_axes and not everywhere
        heights = space.base._embed(x) @ centre
        return unseen | (heights > space.base._embed(moved(x)) @ centre - 1e-9)

    return replace(
        scene,
        space=space.base,
        data=moved(scene.data),
        examples=moved(scene.examples) if len(scene.examples) else scene.examples,
        others=None if scene.others is None else moved(scene.others),
        draws=None if scene.draws is None else moved(scene.draws),
        locations=moved(scene.locations),
        z_at=lambda x: scene.z_at(x) * inside(x),
        reach=lambda x: np.where(inside(x)[:, None], scene.reach(x), 2),
        cones=tuple((moved(mean[None])[0], moved(around)) for mean, around in scene.cones)
        if space._point_shape == (3,)
        else (),
        pole=centre if space._is_of_axes else None,
    )


def _centre(space: Quotient, x: Array) -> Array:
    """The mean of the equivalents nearest to the most central point, in the base's embedding."""
    embedded = space._embed(x)
    centre = space.base._embed(x[None, np.argmax(embedded @ embedded.mean(axis=0))])[0]
    for _ in range(3):
        centre = space.base._embed(space._nearest(x, centre)).mean(axis=0)
    return centre / np.linalg.norm(centre)
