import pytest

from readprice.anchored._compiling import load_kernels


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill the cache first, so that no test meets the message about compiling."""
    load_kernels()
