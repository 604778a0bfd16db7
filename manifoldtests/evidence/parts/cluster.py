"""A scan of narrow bumps for a small cluster, which a sum of squares would dilute."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.landmarks import spread_out
from manifoldtests.evidence.draws import Draws
from manifoldtests.evidence.guide import Guide, View, bumps
from manifoldtests.evidence.parts.base import DrawPart, Probe, Setting, Sums

# In one, two, and three or more dimensions. Half as many lose a quarter of the power on a sphere.
_BUMPS = (100, 450, 500)
_MOST_BUMPS = 700

# Added to each sum's variance, so that a lone point where the model is thin counts for at most 2.
_FLOOR = 0.25


class Cluster(DrawPart):
    def applies(self, setting: Setting) -> bool:
        # Dependent rows come in clumps, which would pass for clusters.
        return setting.has_draws and setting.independent

    def probe(self, draws: Draws) -> Probe:
        guide = draws.guide
        count = round(min(_BUMPS[min(guide.dim, len(_BUMPS)) - 1] * guide.n_modes, _MOST_BUMPS))
        on_data = guide.dim > len(_BUMPS)
        if on_data:
            # No few hundred bumps cover so many dimensions, but a cluster has a point in it.
            centres = guide.view(draws.data[:: -(-len(draws.data) // count)]).white
        else:
            candidates = guide.own.white[-4 * count :]
            centres = candidates[spread_out(candidates, count)]
        bandwidth = cluster_bandwidth(guide)

        def features(view: View) -> Array:
            return bumps(view.white, centres, bandwidth, np.float32)

        of_guides = features(guide.own)
        variances = np.square(guide.unexplained(of_guides)).mean(axis=0)
        own_terms = on_data * (1 - of_guides.mean(axis=0))

        def statistic(sums: Sums) -> Array:
            excess = np.vstack([sums.values[0] - own_terms, sums.values[1:]])
            return (excess / np.sqrt(sums.n * variances + _FLOOR)).max(axis=1)

        return Probe(features, statistic)


def cluster_bandwidth(guide: Guide) -> float:
    # A cluster of a given width holds a smaller share of the pairs in more dimensions.
    return 0.75 * guide.distance(0.06 / guide.dim**1.5)
