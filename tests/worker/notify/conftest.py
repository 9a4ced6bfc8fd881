import pytest

from tests.worker.notify.receivers import any_service


@pytest.fixture
def remote(monkeypatch):
    with any_service(monkeypatch) as hook:
        yield hook
