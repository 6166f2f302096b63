global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # TailcastDown looks for this name. List the active service and its standbys under it.
  - job_name: tailcast
    authorization:
      credentials_file: /run/secrets/tailcast_token
    static_configs:
      - targets: ["tailcast:8080", "tailcast-2:8080"]
