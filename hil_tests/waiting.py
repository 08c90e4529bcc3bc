import time


def wait_for(condition, patience_s=60):
    """The first true value of `condition`. The patience only ends a test that would hang."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.02)
    return value
