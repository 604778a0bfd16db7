"""Fitted lifelines models (Davidson-Pilon, 2019) as hazards."""

from copy import copy
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.results.notes import Note, caution
from manifoldtests.survival.hazards import STEP, Hazard

_SUBJECTS_AT_ONCE = 500
_EVENTS_PER_STEP, _MOST_STEPS = 5, 40


def _refuse_other_designs(fitter: Any) -> None:
    entries, weights = getattr(fitter, "entry", None), getattr(fitter, "weights", None)
    faults = {
        "entry times": entries is not None and np.any(np.asarray(entries) > 0),
        "weights": weights is not None and np.ptp(np.asarray(weights)) > 0,
        "left or interval censoring": getattr(fitter, "_censoring_type", None) is not None
        and fitter._censoring_type.value != "right",
    }
    for fault, found in faults.items():
        if found:
            raise ValueError(
                f"This model was fitted with {fault}, but the test takes each row as one subject, "
                "followed from time 0 and censored on the right. Test it on such data as a frozen "
                "scipy.stats distribution or a hazard function."
            )


class FromLifelines(Hazard):
    _fitter: Any
    _covariates: Any
    _plain_cox: bool

    def __init__(self, fitter: Any, times: Array, covariates: Any, notes: list[Note]) -> None:
        name, regression = type(fitter).__name__, hasattr(fitter, "predict_cumulative_hazard")
        if not hasattr(fitter, "durations") or not (
            regression or hasattr(fitter, "_fitted_parameters_")
        ):
            raise ValueError(f"{name} must be a fitted parametric, regression or Cox model.")
        if regression != (covariates is not None) or (regression and len(covariates) != len(times)):
            raise ValueError(
                "A regression model, and no other, needs covariates: a DataFrame "
                "with a row for each time."
            )
        _refuse_other_designs(fitter)
        own = np.array_equal(np.sort(np.asarray(fitter.durations, float)), np.sort(times))
        smooth = not any(word in name for word in ("Cox", "Aalen"))
        plain_cox = (
            getattr(fitter, "baseline_estimation_method", "") == "breslow" and not fitter.strata
        )
        if own and not (smooth or plain_cox):
            notes.append(
                caution(
                    "fit_not_allowed_for",
                    "The baseline hazard was estimated from these subjects and adapts to them, "
                    "so the p-value is too large and the test is weak. Fit the model to other "
                    "subjects.",
                )
            )
        elif not own:
            notes.append(
                caution(
                    "fitted_to_other_data",
                    "The model was fitted to other subjects. The error in its fit counts as "
                    "misfit.",
                )
            )
        self._set(
            _fitter=fitter,
            _covariates=covariates,
            by_subject=regression,
            fitted=own and (smooth or plain_cox),
            _plain_cox=plain_cox,
        )

    @property
    def _name(self) -> str:
        return f"lifelines.{type(self._fitter).__name__}"

    def cumulative(self, times: Array) -> Array:
        if not self.by_subject:
            return self._fitter._cumulative_hazard(
                self._fitter._fitted_parameters_, np.maximum(times, 1e-300)
            )
        parts = []
        for start in range(0, len(times), _SUBJECTS_AT_ONCE):
            rows = slice(start, start + _SUBJECTS_AT_ONCE)
            subjects = self._covariates.iloc[rows].reset_index(drop=True)
            distinct, index = np.unique(times[rows], return_inverse=True)
            table = self._fitter.predict_cumulative_hazard(subjects, times=distinct)
            parts.append(table[subjects.index].to_numpy()[index, np.arange(len(index))])
        cumulative = np.concatenate(parts)
        if not (self._plain_cox and self.fitted):
            return cumulative
        # The baseline jumps at each subject's own event, of which half is to count.
        steps = self._fitter.baseline_cumulative_hazard_.iloc[:, 0]
        own = np.minimum(np.searchsorted(steps.index, times), len(steps) - 1)
        jumps = np.diff(steps, prepend=0) / np.maximum(steps.to_numpy(), 1e-300)
        return cumulative * (1 - jumps[own] / 2)

    def sensitivities(self, times: Array, cumulative: Array) -> tuple[Array, Array]:
        if not self.fitted:
            return super().sensitivities(times, cumulative)
        if self._plain_cox:
            return self._cox_sensitivities(times, cumulative)
        name = "params_" if self.by_subject else "_fitted_parameters_"
        errors = np.sqrt(np.diag(self._fitter.variance_matrix_))
        log_hazards, cumulatives = [], []
        for step in np.diag(100 * STEP * errors):
            ends = []
            for sign in (1, -1):
                fitter, moved = copy(self._fitter), copy(self)
                setattr(fitter, name, getattr(fitter, name) + sign * step)
                moved._set(_fitter=fitter)
                ends.append(moved)
            log_hazards.append(np.log(ends[0].hazard(times) / ends[1].hazard(times)))
            cumulatives.append(ends[0].cumulative(times) - ends[1].cumulative(times))
        return np.column_stack(log_hazards), np.column_stack(cumulatives)

    def _cox_sensitivities(self, times: Array, cumulative: Array) -> tuple[Array, Array]:
        """Breslow's baseline has a parameter for each event. A few dozen steps stand in for it."""
        table = self._fitter.baseline_cumulative_hazard_
        baseline = np.interp(times, table.index, table.iloc[:, 0])
        jumps = np.unique(baseline[baseline > 0])
        count = int(np.clip(len(jumps) // _EVENTS_PER_STEP, 1, _MOST_STEPS))
        edges = np.append(0, np.quantile(jumps, np.arange(1, count + 1) / count))
        ends_in = np.diff(baseline[:, None] <= edges, axis=1)
        shares = np.diff(np.minimum(baseline[:, None], edges), axis=1)
        shares /= np.maximum(baseline, 1e-300)[:, None]
        design = self._fitter.regressors.transform_df(self._covariates)["beta_"].to_numpy(float)
        return np.hstack([ends_in, design]), cumulative[:, None] * np.hstack([shares, design])
