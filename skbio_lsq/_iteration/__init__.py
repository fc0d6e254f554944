"""Conjugate gradients on the edges of one tree, for the Numba backend and for many genes."""

from .conjugate_gradients import Iteration, descend
from .low_rank import LowRank
from .pivoting import PATIENCE, exchange, step_limit

__all__ = ["PATIENCE", "Iteration", "LowRank", "descend", "exchange", "step_limit"]
