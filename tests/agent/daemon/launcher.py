"""`holdoff` with a clock that can be stepped, and a disk that can be made to hang.

In the working folder, a link `clock` points to the seconds to add, and commits wait while there is a `hang`.
"""

import os
import time
from contextlib import suppress

real_time = time.time


def stepped_time():
    with suppress(FileNotFoundError):
        return real_time() + float(os.readlink("clock"))
    return real_time()


def main():
    # Before the imports, which bind the clock as a default.
    time.time = stepped_time
    from agent import cli
    from agent.daemon import service
    from ledger.batch import Batch

    write = Batch.write

    def write_slowly(batch, db):
        write(batch, db)
        while os.path.exists("hang"):
            time.sleep(0.05)

    Batch.write, service.STOP_WITHIN = write_slowly, 5
    cli.main()


if __name__ == "__main__":
    main()
