"""Slow results that are made once in a test run, whichever of xdist's workers asks first."""

import fcntl
import hashlib
import os
import pickle
from functools import cache, wraps
from pathlib import Path

FOLDER = "NYS_KOOP_TEST_RESULTS"
"""The variable by which conftest.py tells the workers of the run's folder."""


def once(function):
    """Like `functools.cache`, for arguments whose `repr` tells them apart."""

    @cache
    @wraps(function)
    def shared(*arguments, **keywords):
        if FOLDER not in os.environ:
            return function(*arguments, **keywords)
        call = function.__module__, function.__name__, arguments, sorted(keywords.items())
        path = Path(os.environ[FOLDER], hashlib.sha256(repr(call).encode()).hexdigest())
        with path.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not path.stat().st_size:
                file.write(pickle.dumps(function(*arguments, **keywords), protocol=5))
        return pickle.loads(path.read_bytes())

    return shared
