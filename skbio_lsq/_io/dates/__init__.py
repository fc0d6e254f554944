"""The dates of tips and ancestors.

``reading`` is the way in. ``table`` and ``names`` find each date as it was written, and ``years``
makes numbers of them.
"""
