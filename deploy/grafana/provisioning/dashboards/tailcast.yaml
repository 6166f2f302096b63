apiVersion: 1
providers:
  - name: Tailcast
    type: file
    options:
      path: /etc/grafana/dashboards
