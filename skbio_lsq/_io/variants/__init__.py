"""Variant calls and allele profiles."""
