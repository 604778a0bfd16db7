"""Does my model fit, and if not, where does it fail?

Kernel Stein tests for data on spheres, tori, rotation groups and constrained domains.
"""

from manifoldtests.inference.classical import kuiper_test, rayleigh_test, sobolev_test
from manifoldtests.inference.ksd import ksd_test
from manifoldtests.inference.minimum_ksd import minimum_ksd_fit
from manifoldtests.inference.results import TestResult
from manifoldtests.kernels.radial import GaussianKernel, IMQKernel
from manifoldtests.models.bingham import Bingham
from manifoldtests.models.bivariate_von_mises import BivariateVonMises
from manifoldtests.models.density import Density
from manifoldtests.models.exponential_family import ExponentialFamily
from manifoldtests.models.fisher_bingham import FisherBingham
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.kent import Kent
from manifoldtests.models.matrix_fisher import MatrixFisher
from manifoldtests.models.uniform import Uniform
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.models.watson import Watson
from manifoldtests.operators.factory import stein_operator
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.rotations import SO3, SpecialOrthogonal
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.stiefel import Stiefel
from manifoldtests.spaces.torus import Circle, Torus

__version__ = "0.1.0"
