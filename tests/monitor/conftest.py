from contextlib import ExitStack, closing

import pytest


@pytest.fixture
def keep():
    """Closes a server or a monitor when the test ends, or leaves a context."""
    with ExitStack() as stack:
        yield lambda own: stack.enter_context(closing(own) if hasattr(own, "close") else own)
