"""A regression's coefficients by name."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from manifoldtests.estimates.terms import Terms
from manifoldtests.per_row.regression import Regression
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Circle


def estimates_of(model: Regression, **stated: Any) -> dict[str, Any]:
    terms = Terms.of(model.space, **stated)
    values = model.coefficients.reshape(len(model.terms), -1)
    errors = model.standard_errors.reshape(values.shape)
    if isinstance(model.space, Circle):
        values, errors = (np.vectorize(terms.size)(each) for each in (values, errors))
        names = [f"mean, in {terms.unit}"]
    elif isinstance(model.space, Sphere):
        names = [f"centre's {name}" for name in Terms.of(model.space).names]
    elif values.shape[1] < len(terms.names):
        names = [f"log({name}/{terms.names[-1]})" for name in terms.names[:-1]]
    else:
        names = [f"log alpha of {n}" if model.space._bounded else n for n in terms.names]
    margins = stdtrit(model._freedom, 0.975) * model._widening * errors
    found: dict[str, Any] = {name: {} for name in names}
    for (row, column), value in np.ndenumerate(values):
        limits = (value + margins[row, column] * np.array([-1, 1])).tolist()
        found[names[column]][model.terms[row]] = float(value)
        if np.isfinite(limits).all():
            found[names[column]][f"{model.terms[row]}_limits"] = limits
    if isinstance(model.space, Sphere):
        found = {"centre at the covariates' mean": terms.direction(values[0], False)} | found
    return found | {name: np.asarray(value).tolist() for name, value in model._shared().items()}
