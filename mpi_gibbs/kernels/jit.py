"""The three ways in which a kernel is compiled.

None of them links numba's allocator, which removes all reference counting from the inner loops.
None uses fastmath: a distance must decide a clash the same way wherever it is computed.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

from mpi_gibbs.kernels.cache import cache_root, source_digest
from mpi_gibbs.kernels.linking import DeferringCompiler, EntryCompiler
from mpi_gibbs.notices import announcing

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

    def compile(self, signature: Any) -> Any:
        """Collecting garbage among numba's many objects would take a good part of the time."""
        parts = self.py_func.__module__.split(".")
        subject = parts[2].replace("_", "-") if parts[1] == "methods" else parts[-1]
        kept = "; they are kept for later runs" * (cache_root() is not None)
        collecting = gc.isenabled()
        gc.disable()
        try:
            with announcing(f"compiling kernels for {subject}, which takes some seconds{kept}"):
                return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


class _ForgivingCache(FunctionCache):
    """Neither a full disk nor a damaged file may end a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, compiled)


def entry(function: Kernel) -> Kernel:
    """A function that Python calls. Its machine code is cached on disk."""
    root = cache_root()
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / source_digest(function.__module__)) if root else ""
    try:
        kernel = _Entry(function, targetoptions={"nopython": True, **_COMMON}, pipeline_class=EntryCompiler)
        if root is not None:
            kernel._cache = _ForgivingCache(function)
    finally:
        numba.config.CACHE_DIR = users_choice
    return kernel


def load_runtime() -> None:
    """Do the part of the first kernel call that needs no kernel, which takes half a second."""
    numba.core.registry.cpu_target.target_context.refresh()
