"""Rearranging a tree by the mean distances between the clades around each edge."""
