"""Python runs this as it starts, so a process that a test has started shares the test's time."""

import os
import sys
import time

if offset_s := os.environ.get("HYETO_TEST_CLOCK_OFFSET_S"):
    sys.modules["pytest"] = None  # time_machine would import it, which is slow.
    import time_machine

    del sys.modules["pytest"]
    time_machine.travel(time.time() + float(offset_s)).start()
    time.time()  # It starts to run when it is first read.
