# It is read at the start: kubectl -n tailcast rollout restart statefulset/tailcast
apiVersion: v1
kind: ConfigMap
metadata:
  name: tailcast
data:
  tailcast.toml: |
    state_dir = "/var/lib/tailcast"

    [[feeds]]
    use = "zeromq"
    bind = "tcp://0.0.0.0:5555"
    secret_key = "${FEED_SECRET_KEY}"
    client_keys = ["${SENDER_PUBLIC_KEY}"]

    [[sinks]]
    use = "redis"
    url = "${REDIS_URL}"

    [http]
    bind = "0.0.0.0:8080"
    token = "${TAILCAST_TOKEN}"

    [workers]
    scheduler = "tcp://tailcast-scheduler:8786"
    # Under the pods' own limits, so that a leak costs a worker process and not a pod.
    count = 1
    memory_mb = 900

    # A job for each series that is sent, named day-ahead.SERIES.
    [[jobs]]
    name = "day-ahead"
    each = "*"
