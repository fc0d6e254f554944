"""Adapters for the programs that host us. Each imports its host, and nothing imports them."""
