"""The families whose parameters may differ from row to row."""

from manifoldtests.models.dirichlet import Dirichlet
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.kent import Kent
from manifoldtests.models.logistic_normal import LogisticNormal
from manifoldtests.models.matrix_fisher import MatrixFisher
from manifoldtests.models.tangent_gaussian import TangentGaussian
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.per_row.laws.base import Law
from manifoldtests.per_row.laws.compositions import DirichletRows, LogisticNormalRows
from manifoldtests.per_row.laws.directions import FisherRows, KentRows, VonMisesRows
from manifoldtests.per_row.laws.normal import GaussianRows
from manifoldtests.per_row.laws.rotations import MatrixFisherRows, TangentGaussianRows

LAWS: dict[type, type[Law]] = {
    VonMises: VonMisesRows,
    VonMisesFisher: FisherRows,
    Kent: KentRows,
    MatrixFisher: MatrixFisherRows,
    TangentGaussian: TangentGaussianRows,
    Dirichlet: DirichletRows,
    LogisticNormal: LogisticNormalRows,
    Gaussian: GaussianRows,
}
