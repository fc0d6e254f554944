"""The conformance suite that every backend should pass. It needs no test framework.

::

    @pytest.mark.parametrize("check", skbio_lsq.testing.CHECKS)
    def test_conformance(check):
        check(MyBackend())
"""

from ._conformance import CHECKS, check_backend

__all__ = ["CHECKS", "check_backend"]
