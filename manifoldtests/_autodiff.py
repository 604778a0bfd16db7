"""Row-wise derivatives of batched functions, by autograd."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp

from manifoldtests._types import Array

# Autograd keeps every intermediate array, so its memory is bounded by taking rows in blocks.
_ROWS_AT_ONCE = 4096

# It counts nested derivatives in one global. Dask's threads would confuse that count, and the
# derivatives would be silently wrong.
_TRACING = threading.RLock()


def traced(function: Callable[[Any], Any], at: Array) -> tuple[Callable[[Array], Any], Any]:
    """Return the function's reverse pass, and its value."""
    with _TRACING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Output seems independent of input")
        return make_vjp(function)(at)


def in_blocks(function: Callable[[Array], Array], x: Array) -> Array:
    if len(x) <= _ROWS_AT_ONCE:
        return function(x)
    starts = range(0, len(x), _ROWS_AT_ONCE)
    return anp.concatenate([function(x[start : start + _ROWS_AT_ONCE]) for start in starts])


def row_jacobians(function: Callable[[Any], Any], x: Array) -> Array:
    """Return the (n, outputs, inputs) derivatives of a function that treats each row alone.

    Rows do not interact, so one reverse pass gives one output's gradient at every row.
    The result can itself be differentiated.
    """
    n = len(x)
    pull_back, value = traced(lambda rows: anp.reshape(function(rows), (n, -1)), x)
    gradients = [
        anp.reshape(pull_back(np.tile(unit, (n, 1))), (n, -1)) for unit in np.eye(value.shape[1])
    ]
    return anp.stack(gradients, axis=1)


def user_jacobians(function: Callable[[Any], Any], x: Array, name: str) -> Array:
    """Return `row_jacobians` of a user's function, explaining a failure to differentiate it."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(row_jacobians(function, x), dtype=float)
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        remedy = ", or pass score= with its gradient" if name == "log_density" else ""
        raise TypeError(
            f"{name} could not be differentiated ({error}). Write it with autograd.numpy in "
            f"place of numpy, without assigning into arrays{remedy}."
        ) from error
