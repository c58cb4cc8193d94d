"""Keeping BLAS on one thread.

The matrices are too small to gain from more, idle threads spin against parallel trials, and rounding would
depend on the number of cores.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import casadi
import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
import threadpoolctl


class _CasadiBlas(threadpoolctl.OpenBLASController):
    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)
casadi.has_nlpsol("ipopt")  # loads IPOPT, and with it the BLAS to limit
_LIBRARIES = threadpoolctl.ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    with _LIBRARIES.limit(limits=1, user_api="blas"):
        yield
