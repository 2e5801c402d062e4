import os
from types import SimpleNamespace

import pytest
from hypothesis import settings

from benchmarks.measure import DATA
from stratalloc.cli import main

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_files():
    """The folder of real files; skips the test without it."""
    if not DATA.is_dir():
        pytest.skip("needs the folder of real files that STRATALLOC_DATA names")
    return DATA


@pytest.fixture(scope="session")
def shared(real_files):
    """The folder that holds both `data`, the real files, and `papers`; skips without them."""
    if real_files.name != "data" or not real_files.with_name("papers").is_dir():
        pytest.skip("needs STRATALLOC_DATA to name a folder `data` beside a folder `papers`")
    return real_files.parent


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its status, output and errors."""
    from stratalloc._compile import COMPILING  # loads numpy, so only once threads are limited

    def run(*arguments):
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        captured = capsys.readouterr()
        errors = captured.err.replace(f"{COMPILING}\n", "")  # it depends on which test ran first
        return SimpleNamespace(status=status, out=captured.out, err=errors)

    return run
