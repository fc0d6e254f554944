"""Minimum evolution: moves priced exactly from a table of mean distances between clades."""
