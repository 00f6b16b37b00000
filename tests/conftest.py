import gc

from tests.forking import forked_workers  # noqa: F401


def pytest_collection_finish():
    """All that has been imported stays to the end, so spare the collector from searching it."""
    gc.freeze()
