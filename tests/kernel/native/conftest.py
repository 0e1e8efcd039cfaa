import pytest

from eoscore.kernel._native import machine


@pytest.fixture(params=machine.backend_names())
def backend(request):
    """Each instruction set that this CPU runs, the portable ones included."""
    previous = machine.use_backend(request.param)
    yield request.param
    machine.use_backend(previous)
