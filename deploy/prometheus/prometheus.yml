# Alerts show in Prometheus and Grafana. To be paged, add your Alertmanager under `alerting`.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  # TailcastDown looks for this name.
  - job_name: tailcast
    authorization:
      credentials_file: /run/secrets/tailcast_token
    static_configs:
      - targets: ["tailcast:8080"]
