import os
import warnings
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """Real Kafka; where that cannot be had, the embedded broker, which is a failure with CI=true."""
    from tests.support.broker import Broker, NoKafka
    from worker.kafka.embedded import embedded_broker

    with ExitStack() as stack:
        try:
            found = stack.enter_context(Broker(tmp_path_factory.mktemp("kafka")))
        except NoKafka as reason:
            if os.environ.get("CI") == "true":
                pytest.fail(f"CI=true needs real Kafka: {reason}")
            warnings.warn(f"The Kafka tests run on the EMBEDDED broker, not on Apache Kafka: {reason}", stacklevel=1)
            found = SimpleNamespace(address=stack.enter_context(embedded_broker()), real=False)
        yield found


@pytest.fixture(scope="session")
def real_kafka(broker):
    """For what the embedded broker cannot do."""
    if not broker.real:
        pytest.skip("needs Apache Kafka, which needs Java 17 and Maven")
    return broker


@pytest.fixture
def site(broker, tmp_path):
    from tests.support.site import Site

    with Site(broker, tmp_path) as made:
        yield made
