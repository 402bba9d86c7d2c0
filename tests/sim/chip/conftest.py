import signal

import pytest

HUNG_S = 1200  # several times what the longest test takes on a busy machine


@pytest.fixture(autouse=True)
def never_hangs():
    """Ends any wait, and again each minute in case the clean-up hangs too."""
    usual = signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"still waiting after {HUNG_S} s"))
    signal.setitimer(signal.ITIMER_REAL, HUNG_S, 60)
    yield
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, usual)
