"""Jobs in processes of their own."""

from joblib import Parallel, cpu_count


def on_all_cores(jobs: int) -> Parallel:
    """Results come in order, as they are ready."""
    # Without max_nbytes=None, large arrays would arrive read-only, and numba would compile for that too.
    return Parallel(min(jobs, cpu_count()), return_as="generator", max_nbytes=None)
