"""The three ways in which a kernel is compiled.

None of them links numba's allocator, which removes all reference counting from the inner loops.
None uses fastmath: a distance must decide a clash the same way wherever it is computed.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from mpi_gibbs.kernels.cache import cache_root, source_digest
from mpi_gibbs.kernels.linking import DeferringCompiler, EntryCompiler

_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

Kernel = Callable[..., Any]


def _for_kernels(function: Kernel, **options: bool) -> Kernel:
    kernel = numba.njit(no_cpython_wrapper=True, pipeline_class=DeferringCompiler, **options, **_COMMON)(
        function
    )
    # numba would compile it again for each constant that it is called with.
    template = kernel.get_call_template
    kernel.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return kernel


def inline(function: Kernel) -> Kernel:
    """A small function that is copied into its callers."""
    return _for_kernels(function, forceinline=True)


def inner(function: Kernel) -> Kernel:
    """A function that only other kernels call."""
    return _for_kernels(function, forceinline=False)  # or it would inherit that from its first caller


class _Entry(CPUDispatcher):
    @cached_property
    def _twin(self) -> Any:
        return inner(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """To other kernels it is an inner function, which spares compiling it alone first."""
        return self._twin._numba_type_


def entry(function: Kernel) -> Kernel:
    """A function that Python calls. Its machine code is cached on disk."""
    root = cache_root()
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / source_digest(function.__module__)) if root else ""
    try:
        kernel = _Entry(function, targetoptions={"nopython": True, **_COMMON}, pipeline_class=EntryCompiler)
        if root is not None:
            kernel.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_choice
    # A cache on a full disk must not end the run.
    kernel._cache.save_overload = _ignoring_disk_errors(kernel._cache.save_overload)
    return kernel


def load_runtime() -> None:
    """Do the part of the first kernel call that needs no kernel, which takes half a second."""
    numba.core.registry.cpu_target.target_context.refresh()


def _ignoring_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return try_to_save
