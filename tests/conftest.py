import pytest
from threadpoolctl import threadpool_limits

from tests.data import sample_returns

pytest.register_assert_rewrite(
    "tests.cases.harness", "tests.pipelines.warehouse", "tests.faults.children"
)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def returns():
    """Decimal log returns of the 20 sample stocks, 1990-2022."""
    return sample_returns().copy()
