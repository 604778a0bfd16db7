"""The parts of the default test. To add one, write its file and give it a line here."""

from manifoldtests.evidence.parts.base import Part
from manifoldtests.evidence.parts.rung import Rung
from manifoldtests.evidence.parts.scan import Scan
from manifoldtests.evidence.parts.tails import Tails

# The lower rungs follow a low quantile and not the median. With two tight clusters, as in axial
# data, half of all distances span the gap, and the median says nothing of either cluster's size.
RUNGS = (
    Rung("the narrowest kernel", 1.0, (0.2, 0.45)),
    Rung("a narrow kernel", 1.0, (0.2, 1.1)),
    Rung("a wide kernel", 3.0, (0.2, 3.0)),
    Rung("the widest kernel", 0.5, (0.5, 4.0)),
)

DEFAULT_PARTS: tuple[Part, ...] = (
    *RUNGS,
    Scan("a scan for local excess", 1.2, RUNGS[0].scale),
    Tails("a check of the tails", 2.0),
)
