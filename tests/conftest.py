import pytest

from readprice.anchored._compiling import load_kernels

collect_ignore = ["browser"]  # make test-page names it


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill the cache first, so that no test meets the message about compiling."""
    load_kernels()
