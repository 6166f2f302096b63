"""Running a live job's turn outside the service. A worker can import this, unlike a test."""


def publish(builder):
    for _ in builder.stages():
        pass
    return builder.publication
