import pytest


@pytest.fixture
def operator(qtbot):
    from tests.dashboard.operator import Operator

    person = Operator(qtbot)
    yield person
    for window in person.windows:
        window.close()
