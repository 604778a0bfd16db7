"""Checking censored times, and their Kaplan-Meier estimate."""

from typing import Any

import numpy as np

from manifoldtests._checks import real_array, refuse_rows
from manifoldtests._messages import option
from manifoldtests._types import Array


def column(values: Any, name: str, length: int | None = None) -> Array:
    # Unlike asarray, asanyarray keeps a mask.
    given = np.asanyarray(values)
    array = real_array(given.astype(int) if given.dtype == bool else values, name)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.ndim != 1 or not len(array) or length not in (None, len(array)):
        wanted = "at least one subject" if length is None else f"each of the {length} subjects"
        raise ValueError(f"{name} must have one number for {wanted}, but has shape {array.shape}.")
    refuse_rows(
        ~np.isfinite(array), f"{name} is missing or infinite", "Remove or correct those rows."
    )
    return array


def censored_times(time: Any, event: Any) -> tuple[Array, Array]:
    """Return the times, and 1 for an event or 0 for a censoring. No `event` means all events."""
    times = column(time, "time")
    events = np.ones(len(times)) if event is None else column(event, "event", len(times))
    refuse_rows(times < 0, "The time is negative", "Times count from an origin at 0.")
    recode = (
        "It looks coded 1 for censored and 2 for an event: give "
        + option("event_value", 2, in_python="event == 2")
        + "."
        if set(events) <= {1, 2}
        else ""
    )
    refuse_rows(
        ~np.isin(events, (0, 1)),
        "The status is neither 0 (censored) nor 1 (event)",
        recode or "Recode it.",
    )
    if not events.any():
        raise ValueError(
            f"There are no events: all {len(times)} rows are censored. Check "
            "how the status is coded."
        )
    if np.ptp(times) == 0:
        raise ValueError(
            f"All {len(times)} times are identical. Check that the right column was read."
        )
    return times, events


def kaplan_meier(times: Array, events: Array) -> tuple[Array, Array]:
    """Return the distinct times, and the chance of lasting beyond each."""
    distinct, index = np.unique(times, return_inverse=True)
    risk = np.cumsum(np.bincount(index)[::-1])[::-1]
    return distinct, np.cumprod(1 - np.bincount(index, events) / risk)
