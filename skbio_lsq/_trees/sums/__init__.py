"""Sums over the pairs of taxa in a tree."""
