"""Fixtures that all tests share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

# The matrices here are small, and spinning BLAS threads would slow the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    # `-m slow` replaces the default "not gpu", and would select the slow tests that need one.
    if "gpu" not in config.getoption("markexpr"):
        for item in items:
            if item.get_closest_marker("gpu"):
                item.add_marker(pytest.mark.skip(reason="needs a physical GPU: add -m gpu"))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real input files beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the folder of real input files is absent")
    return folder


@pytest.fixture(params=["numpy", "cpu", "harness", pytest.param("gpu", marks=pytest.mark.gpu)])
def device(request):
    """Each back end in turn. "harness" is the CUDA back end, run on the CPU."""
    if request.param == "harness":
        from tests.cuda_harness import emulated_gpu

        with emulated_gpu():
            yield "cuda"
    else:
        yield "cuda" if request.param == "gpu" else request.param
