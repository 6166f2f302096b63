# Two services on one PostgreSQL. Whichever starts first is active, and the other stands by.
# Set TAILCAST_TOKEN, STORE_PASSWORD, REDIS_PASSWORD and GRAFANA_PASSWORD, here in .env or in the
# environment. The second and third go into URLs, so keep to letters and digits: openssl rand -hex 24
#
#     docker compose -f deploy/compose/compose.yaml up --build --detach
#     tailcast send prices.csv --to tcp://127.0.0.1:5555 --to tcp://127.0.0.1:5556
#
# After a change to config/tailcast.toml, for each of tailcast and tailcast-2:
#
#     docker compose -f deploy/compose/compose.yaml exec tailcast tailcast reload /etc/tailcast/tailcast.toml
#
# A SQLite store in the volume `state` is not used: move it with `tailcast backup` and `restore`.

name: tailcast

x-common: &common
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-tailcast: &tailcast
  <<: *common
  image: tailcast:1.2.0
  init: true
  read_only: true
  tmpfs: [/tmp]
  environment:
    TAILCAST_TOKEN: ${TAILCAST_TOKEN:?set it to 8 characters or more}
    STORE_PASSWORD: ${STORE_PASSWORD:?set it to letters and digits}
    REDIS_PASSWORD: ${REDIS_PASSWORD:?set it to letters and digits}
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_started}

services:
  tailcast:
    <<: *tailcast
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    ports: ["127.0.0.1:5555:5555", "127.0.0.1:8080:8080"]
    volumes:
      # The folder and not the file, which an editor may replace with one that the mount misses.
      - ./config:/etc/tailcast:ro
      - state:/var/lib/tailcast
      - cache:/var/cache/tailcast

  tailcast-2:
    <<: *tailcast
    pull_policy: never
    ports: ["127.0.0.1:5556:5555", "127.0.0.1:8081:8080"]
    volumes:
      - ./config:/etc/tailcast:ro
      - state-2:/var/lib/tailcast
      - cache-2:/var/cache/tailcast

  postgres:
    <<: *common
    image: postgres:15-bookworm
    user: postgres
    environment:
      POSTGRES_USER: tailcast
      POSTGRES_PASSWORD: ${STORE_PASSWORD:?set it to letters and digits}
    volumes:
      - store:/var/lib/postgresql/data
    healthcheck:
      # By TCP, since the server listens only on its socket while the image sets it up.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tailcast]
      interval: 5s
      retries: 24

  redis:
    <<: *common
    image: redis:7.4-alpine
    user: redis
    # It saves nothing, since Tailcast refills an empty Redis from its store.
    command: [sh, -c, 'exec redis-server --save "" --requirepass "$$REDISCLI_AUTH"']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it to letters and digits}
    ports: ["127.0.0.1:6379:6379"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]

  prometheus:
    <<: *common
    image: prom/prometheus:v2.53.0
    secrets: [tailcast_token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *common
    image: prom/alertmanager:v0.25.0
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ../alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *common
    image: grafana/grafana:11.2.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it for the user admin}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]

secrets:
  tailcast_token:
    environment: TAILCAST_TOKEN

volumes:
  store:
  state:
  state-2:
  cache:
  cache-2:
  alertmanager:
  prometheus:
  grafana:
