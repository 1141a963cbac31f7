from ncpoly.kernels.compile import kernel


def entry(function):
    """A test's own kernel, through which it calls helpers. It is not stored in the package's cache."""
    from numba.core.caching import NullCache

    dispatcher = kernel(function)
    dispatcher._cache = NullCache()
    return dispatcher
