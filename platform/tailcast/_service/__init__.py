"""The live driver of the engine. A price passes through three threads, which share only the store:

    feed -> `intake` -> journal      `runner` -> `live_job` -> archive      `delivery` -> sink

`service` starts them, and `refits` runs fits in other processes.
"""
