"""What the pickles of release 0.1.0 need: its modules' names, and the state of its results.

Nothing else may use this module.
"""

# ruff: noqa: F401
import sys
from functools import partial
from typing import Any

from manifoldtests._api import *  # noqa: F403
from manifoldtests._types import Array
from manifoldtests.comparison.samples import TwoSamples
from manifoldtests.criticism.stein_map import MisfitMap
from manifoldtests.observations.redrawing import points_to_test
from manifoldtests.observations.rounding import unround
from manifoldtests.observations.symmetry import with_random_ends
from manifoldtests.results.notes import Note

# A pickle looks a name up in the module that it came from. This one answers for them all.
_MODULES = """classical criticism fssd hsic ksd linear_two_sample located_results minimum_ksd
misfit_map mmd problem results rounding samples two_sample_result"""
sys.modules.update({f"{__name__}.{name}": sys.modules[__name__] for name in _MODULES.split()})

# Its notes were plain text. These phrases mark the ones that are cautions.
_CAUTIONS = {
    "taken as known": "taken_as_known",
    "was fitted to other": "fitted_to_other_data",
    "family's edge": "fit_in_doubt",
    "adapts to them": "fit_not_allowed_for",
    "far too small or too large": "many_parameters",
    "only simple effects": "many_given",
    "may be too small": "unsafe_bootstrap",
    "With so few points": "rough_null",
    "Few points carry": "rough_null",
    "look like a time series": "looks_dependent",
    "series is too short": "short_series",
    "repeat another": "repeats",
    "event times are tied": "repeats",
    "rounded differently": "rounded_differently",
    "in one hemisphere": "one_hemisphere",
}


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return a result's state as it is kept now."""

    def typed(text: str) -> Note:
        code = next((code for phrase, code in _CAUTIONS.items() if phrase in text), None)
        return Note(code or "other", text, is_caution=code is not None)

    added = {"parts": {}, "_options": {}, "_version": "0.1.0"}
    return state | added | {"notes": tuple(map(typed, state["notes"]))}


def _prepare(model: Any, steps: Array | None, axial: bool, *place: Any) -> Array:
    redraws: Any = [] if steps is None else [partial(unround, steps)]
    return points_to_test(model, (*redraws, *[with_random_ends] * axial), *place)
