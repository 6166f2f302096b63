# Routes the alerts of ../prometheus/alerts.yml. Put your own addresses under `receivers`, or replace
# the webhooks with any other kind of receiver. Until then nobody is told.
route:
  receiver: warnings
  # Alerts about jobs fire once for each job. This makes one message of thousands.
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h
  routes:
    - matchers: ['severity="page"']
      receiver: pager
      repeat_interval: 4h

# Where one alert names the cause of another, only the cause is told.
inhibit_rules:
  - source_matchers: ['alertname=~"TailcastJobStalled|TailcastJobFailing|TailcastSeriesMissing"']
    target_matchers: ['alertname=~"TailcastForecastOverdue|TailcastJobBehind|TailcastJobWaiting"']
    equal: [instance, job_name]
  - source_matchers: ['alertname="TailcastNotReady"']
    target_matchers: ['alertname="TailcastOutboxBacklog"']
    equal: [instance]

receivers:
  - name: pager
    webhook_configs:
      - url: http://replace-me.invalid/pager
        max_alerts: 20
  - name: warnings
    webhook_configs:
      - url: http://replace-me.invalid/warnings
        max_alerts: 20
