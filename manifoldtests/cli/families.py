"""The models that the command knows by name."""

from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.models.bingham import Bingham
from manifoldtests.models.bivariate_von_mises import BivariateVonMises
from manifoldtests.models.fisher_bingham import FisherBingham
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.kent import Kent
from manifoldtests.models.matrix_fisher import MatrixFisher
from manifoldtests.models.uniform import Uniform
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.models.watson import Watson
from manifoldtests.spaces.base import Space

_FAMILIES = {
    "von-mises": VonMises,
    "bivariate-von-mises": BivariateVonMises,
    "vmf": VonMisesFisher,
    "watson": Watson,
    "bingham": Bingham,
    "kent": Kent,
    "fisher-bingham": FisherBingham,
    "matrix-fisher": MatrixFisher,
    "gaussian": Gaussian,
}


def fit_by_name(name: str, x: Array, space: Space) -> Model:
    if name == "uniform":
        return Uniform(space)
    if name not in _FAMILIES:
        raise ValueError(f"Unknown model {name!r}. Choose from uniform, {', '.join(_FAMILIES)}.")
    return _FAMILIES[name].fit(x)
