"""A known distribution for each row."""

from inspect import signature
from typing import Any, Self

import numpy as np

from manifoldtests._checks import RowError, real_array
from manifoldtests._immutable import Immutable
from manifoldtests._types import Array, Seed
from manifoldtests.per_row.laws import LAWS
from manifoldtests.per_row.laws.base import Law
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.embedded import as_space

_FEWEST_DRAWS = 3


class PerRow(Immutable):
    """A model with its own parameters for each row, such as a network or a filter predicts.

    The parameters are taken as known, so test it on rows that it was not trained on.

    Parameters
    ----------
    family
        VonMises, VonMisesFisher, Kent, MatrixFisher, TangentGaussian, Dirichlet, LogisticNormal
        or Gaussian.
    *args, **kwargs
        That class's parameters. Each has a leading axis of the rows, or is shared by them all.

    Examples
    --------
    >>> import numpy as np
    >>> import manifoldtests as mt
    >>> headings = np.linspace(0, 3, 200)
    >>> x = mt.PerRow(mt.VonMises, mu=headings, kappa=10).sample(rng=0)
    >>> mt.ksd_test(x, mt.PerRow(mt.VonMises, mu=headings, kappa=30), rng=0).pvalue < 0.05
    True
    """

    space: Space
    family: type | None
    parameters: dict[str, Any]
    n: int | None
    _law: Law | None
    _draws: Array | None

    def __init__(self, family: type, *args: Any, **kwargs: Any) -> None:
        if not isinstance(family, type) or family not in LAWS:
            raise TypeError(
                f"family must be one of the classes {', '.join(each.__name__ for each in LAWS)}, "
                f"not {getattr(family, '__name__', family)!r}. For another, use PerRow.from_draws."
            )
        wanted = signature(LAWS[family])
        try:
            given = wanted.bind(*args, **kwargs).arguments
        except TypeError as error:
            names = ", ".join(wanted.parameters)
            raise TypeError(f"{family.__name__} takes the parameters {names}: {error}.") from None
        law = LAWS[family](**given)
        self._set(space=law.space, family=family, parameters=given, n=law.n, _law=law, _draws=None)

    @classmethod
    def from_draws(cls, space: Any, draws: Any) -> Self:
        """Return the model that gave these draws, such as a posterior predictive or an ensemble.

        `draws` has shape (n, m, ...), with m points of the space for each row. They must be
        independent: thin a Markov chain. No single row can give a p-value under 1/(m + 1).
        """
        space, array = as_space(space), real_array(draws, "draws")
        one = space._point_shape
        array = array[..., None] if array.ndim == 2 and one == (1,) else array
        if array.ndim < 2 or array.shape[2:] != one or array.size == 0:
            wanted = ", ".join(["n", "m", *map(str, one)])
            raise ValueError(
                f"draws has shape {array.shape}. On {space} it must be ({wanted}): the rows "
                "first, and then m draws for each."
            )
        n, m = array.shape[:2]
        if m < _FEWEST_DRAWS:
            raise ValueError(f"Each row needs {_FEWEST_DRAWS} draws or more, and there are {m}.")
        try:
            points = space.validate(array.reshape(n * m, *one)).reshape(array.shape).copy()
        except RowError as error:
            raise RowError(
                f"In draws: {error.cause}", np.unique(error.rows // m), error.remedy
            ) from None
        model = object.__new__(cls)
        model._set(space=space, family=None, parameters={}, n=n, _law=None, _draws=points)
        return model

    def sample(self, rng: Seed = None) -> Array:
        """Return one point for each row."""
        generator, rows = np.random.default_rng(rng), np.arange(self.n or 1)
        if self._draws is not None:
            return self._draws[rows, generator.integers(self._draws.shape[1], size=len(rows))]
        assert self._law is not None
        return self._law.sample(rows, generator)

    @property
    def _family_name(self) -> str:
        return f"{self.family.__name__ if self.family else 'Draws'} for each row"

    def _arguments(self) -> dict[str, Any]:
        if self._draws is not None:
            return {"n": self.n, "draws": self._draws.shape[1]}
        return {"family": self.family, "n": self.n}

    # The parameters are too many to print or to save as JSON, so those say too little to compare.
    __eq__, __hash__ = object.__eq__, object.__hash__
