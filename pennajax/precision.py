"""The scope in which fits and continuations compute."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax
from threadpoolctl import threadpool_limits


@contextmanager
def small_dense_algebra() -> Iterator[None]:
    """Float64, and BLAS on one thread: on matrices this small its threads only spin."""
    with jax.enable_x64(True), threadpool_limits(1, user_api="blas"):
        yield
