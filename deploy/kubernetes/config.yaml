# A change reaches the pods' file within a minute or two. Then, for each of tailcast-0 and tailcast-1:
#
#     kubectl -n tailcast exec tailcast-0 -- tailcast reload /etc/tailcast/tailcast.toml
apiVersion: v1
kind: ConfigMap
metadata:
  name: tailcast
data:
  tailcast.toml: |
    store = "${STORE_URL}"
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
