"""Scoring a stream of trees, here or on an executor."""
