"""Points with a symmetry, each drawn as one of its equivalents so that a finding shows once."""

from dataclasses import replace

import numpy as np

from manifoldtests._types import Array
from manifoldtests.plotting.scene import Scene
from manifoldtests.spaces.quotient import Quotient

# Axes that stray further from their mean are drawn on the usual lower hemisphere.
_COMPACT = np.cos(np.radians(60))


def in_one_zone(scene: Scene, space: Quotient) -> Scene:
    if space.dim == 1:
        return _with_every_end(scene, space)
    centre = _centre(space, scene.shown_data)
    if space._is_of_axes and np.abs(scene.landmarks @ centre).min() < _COMPACT:
        centre = np.eye(len(centre))[-1]

    def moved(x: Array) -> Array:
        return space._nearest(x, centre)

    def z_at(x: Array) -> Array:
        heights = space.base._embed(x) @ centre
        # Beyond the rim of a net nothing shows, and a step there would draw a false outline.
        inside = space._is_of_axes | (heights > space.base._embed(moved(x)) @ centre - 1e-9)
        return scene.z_at(x) * inside

    return replace(
        scene,
        space=space.base,
        data=moved(scene.data),
        others=None if scene.others is None else moved(scene.others),
        draws=None if scene.draws is None else moved(scene.draws),
        locations=moved(scene.locations),
        z_at=z_at,
        pole=centre if space._is_of_axes else None,
    )


def _centre(space: Quotient, x: Array) -> Array:
    """The mean of the equivalents nearest to the most central point, in the base's embedding."""
    embedded = space._embed(x)
    centre = space.base._embed(x[None, np.argmax(embedded @ embedded.mean(axis=0))])[0]
    for _ in range(3):
        centre = space.base._embed(space._nearest(x, centre)).mean(axis=0)
    return centre / np.linalg.norm(centre)


def _with_every_end(scene: Scene, space: Quotient) -> Scene:
    """A rose of axes has both their ends, by custom. Each location is still numbered once."""

    def ends(x: Array) -> Array:
        return np.concatenate(space._images(x))

    others = None if scene.others is None else ends(scene.others)
    return replace(scene, space=space.base, data=ends(scene.data), others=others)
