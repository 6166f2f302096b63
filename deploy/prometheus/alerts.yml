# docs/operations.md says what to do about each. The severity is `page` or `warning`.
groups:
  - name: tailcast
    rules:
      - alert: TailcastDown
        expr: up{job="tailcast"} == 0 or absent(up{job="tailcast"})
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Tailcast does not answer Prometheus

      - alert: TailcastNotReady
        expr: tailcast_ready == 0 unless tailcast_standby == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Prices cannot be stored, or forecasts cannot be delivered

      - alert: TailcastNoActiveService
        expr: min by (job) (tailcast_standby) == 1
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Every service stands by, so no price is taken

      - alert: TailcastPartFailing
        expr: tailcast_problem == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.part }} is failing

      - alert: TailcastFeedSilent
        expr: tailcast_feed_silent == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} has been silent for over silence_hours

      - alert: TailcastMessagesRejected
        expr: increase(tailcast_rejected_messages_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} has refused messages in the last hour

      - alert: TailcastOutboxBacklog
        expr: tailcast_outbox_backlog > 0
        for: 15m
        labels: {severity: page}
        annotations:
          summary: "{{ $value }} documents are waiting for the sink {{ $labels.sink }}"

      # Prices come in a daily burst, so the window is long enough to hold one.
      - alert: TailcastSlowForecasts
        expr: histogram_quantile(0.9, increase(tailcast_latency_seconds_bucket[1h])) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of forecasts came more than a minute after their price

      - alert: TailcastRefitFailures
        expr: increase(tailcast_refit_failures_total[6h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Fits were {{ $labels.cause }} in the last six hours

      - alert: TailcastTurnsLost
        expr: increase(tailcast_turns_lost_total[6h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Workers were killed or died in the last six hours

      - alert: TailcastJobStalled
        expr: tailcast_job_trouble{kind="stalled"} == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The job {{ $labels.job_name }} keeps losing its worker

      - alert: TailcastJobFailing
        expr: tailcast_job_trouble{kind="failing"} == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The job {{ $labels.job_name }} cannot make its forecast

      - alert: TailcastJobBehind
        expr: tailcast_job_trouble{kind="behind"} == 1
        for: 15m
        labels: {severity: page}
        annotations:
          summary: The job {{ $labels.job_name }} has prices that it has not yet forecast from

      - alert: TailcastSeriesMissing
        expr: tailcast_job_trouble{kind="missing-series"} == 1
        for: 1h
        labels: {severity: page}
        annotations:
          summary: A series of {{ $labels.job_name }} has stopped, so its forecasts come a date late

      - alert: TailcastUploadIncomplete
        expr: tailcast_job_trouble{kind="incomplete"} == 1
        labels: {severity: warning}
        annotations:
          summary: An upload for {{ $labels.job_name }} broke off

      # A job that has never had a forecast cannot be overdue, so nothing else would tell of it.
      - alert: TailcastJobWaiting
        expr: tailcast_job_trouble{kind="waiting"} == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: The job {{ $labels.job_name }} is waiting for prices or for its first fit

      - alert: TailcastForecastOverdue
        expr: tailcast_job_overdue_seconds > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The next forecast of {{ $labels.job_name }} is overdue

      # An input that comes a few hours after its target is usual, and revises the forecast.
      - alert: TailcastStaleInputs
        expr: tailcast_job_stale_inputs > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: The forecast of {{ $labels.job_name }} rests on stale inputs

      - alert: TailcastSuspectPrice
        expr: tailcast_job_trouble{kind="suspect"} == 1
        labels: {severity: page}
        annotations:
          summary: A price or date of {{ $labels.job_name }} looks like a misprint

      - alert: TailcastWorseThanRandomWalk
        expr: tailcast_job_crps_ratio > 1.1 and tailcast_job_outcomes >= 60
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The CRPS of {{ $labels.job_name }} is over 1.1 times a random walk's

      # With 60 independent outcomes, a true 90% interval falls outside these bounds 0.2% of the time.
      - alert: TailcastCoverageOff
        expr: >-
          (tailcast_job_coverage_90 < 0.75 or tailcast_job_coverage_90 == 1)
          and tailcast_job_outcomes >= 60
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The 90% interval of {{ $labels.job_name }} holds too few or too many outcomes
