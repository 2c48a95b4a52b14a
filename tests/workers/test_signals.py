import signal
import time

import pytest

from brianstdp.workers.signals import stoppable


@pytest.mark.parametrize(
    ("number", "error"), [(signal.SIGTERM, SystemExit), (signal.SIGINT, KeyboardInterrupt)]
)
def test_a_signal_that_arrives_in_a_destructor_still_stops_the_run(number, error):
    class Closing:
        def __del__(self):
            signal.raise_signal(number)

    # A background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error), stoppable():
            Closing()
            time.sleep(5)
    finally:
        signal.signal(signal.SIGINT, before)
