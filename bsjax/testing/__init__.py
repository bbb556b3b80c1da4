"""Conformance batteries for your own families and schemes. Every built-in one passes them.

A wrong formula gives wrong numbers and no error, so run these once on anything that you write.
They need no test framework, and raise `ConformanceError`, which is an `AssertionError`.
"""

from bsjax.testing._family import check_family
from bsjax.testing._report import ConformanceError, Report
from bsjax.testing._scheme import check_scheme

__all__ = ["ConformanceError", "Report", "check_family", "check_scheme"]
