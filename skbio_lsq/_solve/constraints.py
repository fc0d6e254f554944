"""The method table for lengths that are free, or have a lower bound."""

from dataclasses import dataclass
from typing import ClassVar

from .._models import WeightClass
from .method import Constraint, Method
from .methods.correlated import WHITENED
from .methods.graded import GRADED
from .methods.on_backend import CLOSED_FORM, DENSE, ITERATIVE
from .methods.semi_multiplicative import LOCAL_SYSTEMS


@dataclass(frozen=True)
class LowerBound(Constraint):
    """Every unrooted edge is at least ``floor``, if there is one."""

    methods: ClassVar[dict[WeightClass, tuple[Method, ...]]] = {
        WeightClass.MULTIPLICATIVE: (CLOSED_FORM,),
        WeightClass.SEMI_MULTIPLICATIVE: (LOCAL_SYSTEMS, ITERATIVE, DENSE, GRADED),
        WeightClass.GENERAL: (ITERATIVE, DENSE, GRADED),
        WeightClass.COVARIANCE: (WHITENED,),
    }
