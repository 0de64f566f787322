"""Reading text, with its warnings."""

import io

from smsm1 import read_trace
from smsm1._errors import collected


def read(text, **options):
    """Read text or bytes that should give no warning."""
    trace, warnings = read_noting(text, **options)
    assert not warnings
    return trace


def read_noting(text, **options):
    data = text.encode() if isinstance(text, str) else text
    with collected() as found:
        trace = read_trace(io.BytesIO(data), **options)
    return trace, " ".join(map(str, found))
