"""The conformance suite that every backend should pass. It needs no test framework.

::

    @pytest.mark.parametrize("check", skbio_lsq.testing.CHECKS)
    def test_conformance(check):
        check(MyBackend())
"""

from ._conformance import CHECKS, check_backend
from ._report import BackendReport, report_backend

__all__ = ["CHECKS", "BackendReport", "check_backend", "report_backend"]
