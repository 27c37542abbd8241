import uuid

import pytest

pytest_plugins = ["tests.services"]


@pytest.fixture(autouse=True)
def _each_test_has_its_own_state(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path_factory.getbasetemp() / uuid.uuid4().hex))
