"""cogent3's apps. It imports this for every list of apps, so ``skbio_lsq`` waits for a call."""

from ._apps import lsq_fit, lsq_infer

__all__ = ["lsq_fit", "lsq_infer"]
