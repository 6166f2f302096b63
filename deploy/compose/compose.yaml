# Set TAILCAST_TOKEN, REDIS_PASSWORD and GRAFANA_PASSWORD, here in .env or in the environment, then:
#
#     docker compose -f deploy/compose/compose.yaml up --build --detach
#
# REDIS_PASSWORD goes into a URL, so keep to letters and digits: openssl rand -hex 24

name: tailcast

x-common: &common
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  tailcast:
    <<: *common
    image: tailcast:1.0.0
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    init: true
    read_only: true
    tmpfs: [/tmp]
    environment:
      TAILCAST_TOKEN: ${TAILCAST_TOKEN:?set it to 8 characters or more}
      REDIS_PASSWORD: ${REDIS_PASSWORD:?set it to letters and digits}
    ports: ["127.0.0.1:5555:5555", "127.0.0.1:8080:8080"]
    volumes:
      - ./tailcast.toml:/etc/tailcast/tailcast.toml:ro
      - state:/var/lib/tailcast
      - cache:/var/cache/tailcast
    depends_on: [redis]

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
  state:
  cache:
  prometheus:
  grafana:
