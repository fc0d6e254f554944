"""The methods that the table in ``constraints`` names."""
