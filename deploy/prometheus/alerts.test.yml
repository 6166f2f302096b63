# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: nothing fires for a well service, through a restart and a late input
    interval: 1m
    input_series:
      - series: up{job="tailcast", instance="a"}
        values: 1x60 0 1x400
      - series: tailcast_ready{job="tailcast", instance="a"}
        values: 1x60 0 0 1x400
      - series: tailcast_problem{job="tailcast", instance="a", part="sink redis"}
        values: _x60 1 1 stale
      - series: tailcast_feed_silent{job="tailcast", instance="a", feed="zeromq"}
        values: 0x460
      - series: tailcast_rejected_messages_total{job="tailcast", instance="a", feed="zeromq"}
        values: 3x60 0x400
      - series: tailcast_outbox_backlog{job="tailcast", instance="a", sink="redis"}
        values: 0x60 500 20 0x400
      - series: tailcast_latency_seconds_bucket{job="tailcast", instance="a", le="60.0"}
        values: 0x60 99x400
      - series: tailcast_latency_seconds_bucket{job="tailcast", instance="a", le="300.0"}
        values: 0x60 100x400
      - series: tailcast_latency_seconds_bucket{job="tailcast", instance="a", le="+Inf"}
        values: 0x60 100x400
      - series: tailcast_refit_failures_total{job="tailcast", instance="a", cause="lost"}
        values: 2x60 0x400
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="waiting"}
        values: 1x20 stale
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="stale-inputs"}
        values: _x90 1x60 stale
      - series: tailcast_job_stale_inputs{job="tailcast", instance="a", job_name="gas"}
        values: 0x89 1x60 0x310
      - series: tailcast_job_overdue_seconds{job="tailcast", instance="a", job_name="gas"}
        values: 0x460
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="gas"}
        values: 60x460
      - series: tailcast_job_crps_ratio{job="tailcast", instance="a", job_name="gas"}
        values: 0.95x460
      - series: tailcast_job_coverage_90{job="tailcast", instance="a", job_name="gas"}
        values: 0.9x460
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[8h])
        eval_time: 450m
        exp_samples: []

  - name: TailcastDown
    interval: 1m
    input_series:
      - series: up{job="tailcast", instance="a"}
        values: 1 0x10
    alert_rule_test:
      - {alertname: TailcastDown, eval_time: 4m, exp_alerts: []}
      - alertname: TailcastDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a}
            exp_annotations:
              summary: Tailcast does not answer Prometheus

  - name: TailcastNotReady
    interval: 1m
    input_series:
      - series: tailcast_ready{job="tailcast", instance="a"}
        values: 1 0x10
    alert_rule_test:
      - {alertname: TailcastNotReady, eval_time: 4m, exp_alerts: []}
      - alertname: TailcastNotReady
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a}
            exp_annotations:
              summary: Prices cannot be stored, or forecasts cannot be delivered

  - name: TailcastPartFailing
    interval: 1m
    input_series:
      - series: tailcast_problem{job="tailcast", instance="a", part="feed fred"}
        values: 1x30
    alert_rule_test:
      - {alertname: TailcastPartFailing, eval_time: 14m, exp_alerts: []}
      - alertname: TailcastPartFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, part: feed fred}
            exp_annotations:
              summary: The feed fred is failing

  - name: TailcastFeedSilent
    interval: 1m
    input_series:
      - series: tailcast_feed_silent{job="tailcast", instance="a", feed="zeromq"}
        values: 1x10
      - series: tailcast_feed_silent{job="tailcast", instance="a", feed="fred"}
        values: 0x10
    alert_rule_test:
      - {alertname: TailcastFeedSilent, eval_time: 4m, exp_alerts: []}
      - alertname: TailcastFeedSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, feed: zeromq}
            exp_annotations:
              summary: The feed zeromq has been silent for over silence_hours

  - name: TailcastMessagesRejected
    interval: 1m
    input_series:
      - series: tailcast_rejected_messages_total{job="tailcast", instance="a", feed="zeromq"}
        values: 0x5 1x10
    alert_rule_test:
      - {alertname: TailcastMessagesRejected, eval_time: 5m, exp_alerts: []}
      - alertname: TailcastMessagesRejected
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, feed: zeromq}
            exp_annotations:
              summary: The feed zeromq has refused messages in the last hour

  - name: TailcastOutboxBacklog
    interval: 1m
    input_series:
      - series: tailcast_outbox_backlog{job="tailcast", instance="a", sink="redis"}
        values: 12x30
    alert_rule_test:
      - {alertname: TailcastOutboxBacklog, eval_time: 14m, exp_alerts: []}
      - alertname: TailcastOutboxBacklog
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, sink: redis}
            exp_annotations:
              summary: 12 documents are waiting for the sink redis

  - name: TailcastSlowForecasts
    interval: 1m
    input_series:
      - series: tailcast_latency_seconds_bucket{job="tailcast", instance="a", le="60.0"}
        values: 0x5 5x20
      - series: tailcast_latency_seconds_bucket{job="tailcast", instance="a", le="300.0"}
        values: 0x5 10x20
      - series: tailcast_latency_seconds_bucket{job="tailcast", instance="a", le="+Inf"}
        values: 0x5 10x20
    alert_rule_test:
      - {alertname: TailcastSlowForecasts, eval_time: 9m, exp_alerts: []}
      - alertname: TailcastSlowForecasts
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a}
            exp_annotations:
              summary: Over a tenth of forecasts came more than a minute after their price

  - name: TailcastRefitFailures
    interval: 1m
    input_series:
      - series: tailcast_refit_failures_total{job="tailcast", instance="a", cause="lost"}
        values: 0x5 1x10
      - series: tailcast_refit_failures_total{job="tailcast", instance="a", cause="refused"}
        values: 0x16
    alert_rule_test:
      - {alertname: TailcastRefitFailures, eval_time: 5m, exp_alerts: []}
      - alertname: TailcastRefitFailures
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, cause: lost}
            exp_annotations:
              summary: Fits were lost in the last six hours

  - name: TailcastTurnsLost
    interval: 1m
    input_series:
      - series: tailcast_turns_lost_total{job="tailcast", instance="a"}
        values: 0x5 1x5
    alert_rule_test:
      - alertname: TailcastTurnsLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a}
            exp_annotations:
              summary: Workers were killed or died in the last six hours

  - name: TailcastJobStalled
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="stalled"}
        values: 1x30
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="oil", kind="refit-refused"}
        values: 1x30
    alert_rule_test:
      - alertname: TailcastJobStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, job_name: gas, kind: stalled}
            exp_annotations:
              summary: The job gas keeps losing its worker

  - name: TailcastJobFailing
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="failing"}
        values: 1x30
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="oil", kind="refit-refused"}
        values: 1x30
    alert_rule_test:
      - {alertname: TailcastJobFailing, eval_time: 4m, exp_alerts: []}
      - alertname: TailcastJobFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, job_name: gas, kind: failing}
            exp_annotations:
              summary: The job gas cannot make its forecast

  - name: TailcastJobWaiting
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="waiting"}
        values: 1x130
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="oil", kind="refit-refused"}
        values: 1x130
    alert_rule_test:
      - {alertname: TailcastJobWaiting, eval_time: 119m, exp_alerts: []}
      - alertname: TailcastJobWaiting
        eval_time: 121m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, job_name: gas, kind: waiting}
            exp_annotations:
              summary: The job gas is waiting for prices or for its first fit

  - name: TailcastForecastOverdue
    interval: 1m
    input_series:
      - series: tailcast_job_overdue_seconds{job="tailcast", instance="a", job_name="gas"}
        values: 0+60x10
      - series: tailcast_job_overdue_seconds{job="tailcast", instance="a", job_name="oil"}
        values: 0x10
    alert_rule_test:
      - {alertname: TailcastForecastOverdue, eval_time: 5m, exp_alerts: []}
      - alertname: TailcastForecastOverdue
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, job_name: gas}
            exp_annotations:
              summary: The next forecast of gas is overdue

  - name: TailcastStaleInputs
    interval: 1m
    input_series:
      - series: tailcast_job_stale_inputs{job="tailcast", instance="a", job_name="gas"}
        values: 1x370
    alert_rule_test:
      - {alertname: TailcastStaleInputs, eval_time: 359m, exp_alerts: []}
      - alertname: TailcastStaleInputs
        eval_time: 361m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, job_name: gas}
            exp_annotations:
              summary: The forecast of gas rests on stale inputs

  - name: TailcastJobBehind
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="behind"}
        values: 1x70
    alert_rule_test:
      - alertname: TailcastJobBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, job_name: gas, kind: behind}
            exp_annotations:
              summary: The job gas has prices that it has not yet forecast from

  - name: TailcastSeriesMissing
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="missing-series"}
        values: 1x70
    alert_rule_test:
      - alertname: TailcastSeriesMissing
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, job_name: gas, kind: missing-series}
            exp_annotations:
              summary: A series of gas has stopped, so its forecasts come a date late

  - name: TailcastUploadIncomplete
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="incomplete"}
        values: 1x70
    alert_rule_test:
      - alertname: TailcastUploadIncomplete
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, job_name: gas, kind: incomplete}
            exp_annotations:
              summary: An upload for gas broke off

  - name: TailcastSuspectPrice
    interval: 1m
    input_series:
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="gas", kind="suspect"}
        values: 1x30
      - series: tailcast_job_trouble{job="tailcast", instance="a", job_name="oil", kind="refit-refused"}
        values: 1x30
    alert_rule_test:
      - alertname: TailcastSuspectPrice
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast, instance: a, job_name: gas, kind: suspect}
            exp_annotations:
              summary: A price or date of gas looks like a misprint

  - name: TailcastWorseThanRandomWalk
    interval: 1m
    input_series:
      - series: tailcast_job_crps_ratio{job="tailcast", instance="a", job_name="gas"}
        values: 1.2x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="gas"}
        values: 60x70
      - series: tailcast_job_crps_ratio{job="tailcast", instance="a", job_name="young"}
        values: 1.5x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="young"}
        values: 10x70
      - series: tailcast_job_crps_ratio{job="tailcast", instance="a", job_name="close"}
        values: 1.05x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="close"}
        values: 60x70
    alert_rule_test:
      - {alertname: TailcastWorseThanRandomWalk, eval_time: 59m, exp_alerts: []}
      - alertname: TailcastWorseThanRandomWalk
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, job_name: gas}
            exp_annotations:
              summary: The CRPS of gas is over 1.1 times a random walk's

  - name: TailcastCoverageOff
    interval: 1m
    input_series:
      - series: tailcast_job_coverage_90{job="tailcast", instance="a", job_name="narrow"}
        values: 0.7x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="narrow"}
        values: 60x70
      - series: tailcast_job_coverage_90{job="tailcast", instance="a", job_name="wide"}
        values: 1x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="wide"}
        values: 60x70
      - series: tailcast_job_coverage_90{job="tailcast", instance="a", job_name="young"}
        values: 1x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="young"}
        values: 10x70
      - series: tailcast_job_coverage_90{job="tailcast", instance="a", job_name="close"}
        values: 0.8x70
      - series: tailcast_job_outcomes{job="tailcast", instance="a", job_name="close"}
        values: 60x70
    alert_rule_test:
      - {alertname: TailcastCoverageOff, eval_time: 59m, exp_alerts: []}
      - alertname: TailcastCoverageOff
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: warning, job: tailcast, instance: a, job_name: narrow}
            exp_annotations:
              summary: The 90% interval of narrow holds too few or too many outcomes
          - exp_labels: {severity: warning, job: tailcast, instance: a, job_name: wide}
            exp_annotations:
              summary: The 90% interval of wide holds too few or too many outcomes

  - name: TailcastDown, when it is not even a target
    interval: 1m
    alert_rule_test:
      - alertname: TailcastDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast}
            exp_annotations:
              summary: Tailcast does not answer Prometheus

  - name: a standby is no trouble until no service is active
    interval: 1m
    input_series:
      - series: tailcast_ready{job="tailcast", instance="a"}
        values: 1x20 0x20
      - series: tailcast_standby{job="tailcast", instance="a"}
        values: 0x20 1x20
      - series: tailcast_ready{job="tailcast", instance="b"}
        values: 0x41
      - series: tailcast_standby{job="tailcast", instance="b"}
        values: 1x41
    alert_rule_test:
      - {eval_time: 15m, alertname: TailcastNotReady, exp_alerts: []}
      - {eval_time: 15m, alertname: TailcastNoActiveService, exp_alerts: []}
      - eval_time: 25m
        alertname: TailcastNoActiveService
        exp_alerts:
          - exp_labels: {severity: page, job: tailcast}
            exp_annotations:
              summary: Every service stands by, so no price is taken
