"""A scan of narrow bumps for a small cluster, which a sum of squares would dilute."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.landmarks import spread_out
from manifoldtests.evidence.draws import Draws
from manifoldtests.evidence.guide import Guide, View, bumps
from manifoldtests.evidence.parts.base import DrawPart, Probe, Setting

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
        # They are spread evenly over more draws, but in many dimensions that favours the tails.
        candidates = guide.own.white[-int(count * (1 + 3 / max(guide.dim - 2, 1))) :]
        centres = candidates[spread_out(candidates, count)]
        bandwidth = cluster_bandwidth(guide)

        def features(view: View) -> Array:
            return bumps(view.white, centres, bandwidth, np.float32)

        variances = np.square(guide.unexplained(features(guide.own))).mean(axis=0)
        return Probe(
            features, lambda sums: (sums.values / np.sqrt(sums.n * variances + _FLOOR)).max(axis=1)
        )


def cluster_bandwidth(guide: Guide) -> float:
    # A cluster of a given width holds a smaller share of the pairs in more dimensions.
    return 0.75 * guide.distance(0.06 / guide.dim**1.5)
