"""A full disk outside the database, which explains its own."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from sensorplace._base.errors import SensorplaceError


@contextmanager
def explaining_full_disk() -> Iterator[None]:
    """Turn a full disk into an error that names the remedy."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise SensorplaceError(
            f"Cannot write a temporary file ({error.strerror}). Free some space, or set TMPDIR to "
            "another disk. A build resumes when you run the same command again."
        ) from None
