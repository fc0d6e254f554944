"""Mechanical mutation of the CUDA backend: ``make mutants``."""
