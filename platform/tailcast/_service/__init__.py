"""The live driver of the engine. A price passes through three threads, which share only the store:

    feed -> `intake` -> journal      `runner` -> `live_job` -> archive      `delivery` -> sink

`service` starts them. Models and scorers run only in worker processes, which do the `work` that
`schedule` and `refits` give them.
"""
