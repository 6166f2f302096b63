"""A worker process: work comes pickled on stdin, and results leave on stdout."""

import logging
import os
import pickle
import sys
import threading
from queue import SimpleQueue

from tailcast._base.errors import describe


def _listen(inbox: SimpleQueue[bytes]) -> None:
    """The pipe closes however the parent ends, and then so does this process, even mid-fit."""
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a plugin prints must not land among the results.
    logging.getLogger("tailcast.compile").disabled = True  # It would break into the parent's log.
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    while True:
        work = inbox.get()
        try:
            reply = pickle.dumps((True, pickle.loads(work)()))
        except Exception as error:
            reply = pickle.dumps((False, describe(error)))
        results.write(reply)
        results.flush()


if __name__ == "__main__":
    main()
