# docs/monitoring.md says what to do about each alert.
# Only the leading aggregator exports most gauges, so the rules drop the label `instance`.
groups:
  - name: agis-parts
    rules:
      - alert: AgisRedisDown
        expr: max(agis_redis_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No aggregator can use Redis.

      - alert: AgisRedisNearlyFull
        expr: max(agis_redis_used_bytes / (agis_redis_limit_bytes > 0)) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Redis uses {{ $value | humanizePercentage }} of its memory limit.

      - alert: AgisNoLeader
        expr: absent(agis_leader == 1) unless max(agis_redis_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No aggregator leads, so no job ends.

      - alert: AgisAggregatorDown
        expr: up{job="agis"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The aggregator at {{ $labels.instance }} does not answer.

      - alert: AgisNoWorkers
        expr: max(agis_workers) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker takes tasks.

      - alert: AgisUnusableWorkers
        expr: max(agis_unusable_workers) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Workers that run but get no tasks: {{ $value }}."

      - alert: AgisTasksRetried
        expr: sum by (cause) (increase(agis_task_retries_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Tasks keep being sent again, with the cause {{ $labels.cause }}.

  - name: agis-jobs
    rules:
      # The depth, not the oldest job's age: jobs with short time limits never grow old.
      - alert: AgisQueueStalled
        expr: max(agis_queue_depth) > 0 and sum(increase(agis_work_seconds_total[1m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Jobs are waiting and none makes progress.

      - alert: AgisQueueNearlyFull
        expr: max(agis_queue_depth / agis_queue_limit) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The queue is {{ $value | humanizePercentage }} full.

      # It waits for longer than its window, so that one burst or one restart does not set it off.
      - alert: AgisRequestsRefused
        expr: sum by (status) (increase(agis_refusals_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The API keeps turning callers away with {{ $labels.status }}.

      - alert: AgisJobsFailing
        expr: sum(increase(agis_jobs_total{outcome="failed"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A job failed in the last 15 minutes.

      # It waits for longer than its window, so that one long job does not set it off.
      - alert: AgisSlowResults
        expr: histogram_quantile(0.9, sum by (le) (rate(agis_job_duration_seconds_bucket[10m]))) > 30
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than one job in ten takes over 30 seconds.

  - name: agis-live
    rules:
      # A pipeline that has never had a payment or a watch needs no ingester.
      - alert: AgisNoIngester
        expr: max(agis_ingester) == 0 and count(agis_payments_total) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No ingester leads, so new payments get no alerts.

      - alert: AgisAlertsLate
        expr: max by (graph) (agis_alert_lag_seconds) > 10
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Payments of {{ $labels.graph }} wait over 10 seconds for their alerts.

      # A full stream drops an alert for each new one. That matters if readers have little time.
      - alert: AgisAlertsDropped
        expr: >-
          sum(increase(agis_dropped_entries_total{key="agis:alerts"}[15m])) > 0
          and max(agis_oldest_alert_age_seconds) < 3600
        labels: {severity: warning}
        annotations:
          summary: Alerts are dropped to make room before they are an hour old.

      - alert: AgisGraphInTrouble
        expr: max by (graph, duty) (agis_graph_trouble) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: For the graph {{ $labels.graph }}, {{ $labels.duty }} keeps failing.

      - alert: AgisFoldsLate
        expr: max by (graph) (agis_fold_lag_seconds) > scalar(max(agis_fold_period_seconds)) + 900
        labels: {severity: warning}
        annotations:
          summary: A fold of {{ $labels.graph }} is 15 minutes overdue.

      - alert: AgisBacklogNearlyFull
        expr: >-
          max by (graph) (agis_unfolded_payments + agis_incoming_payments)
          / scalar(max(agis_backlog_limit)) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The backlog of {{ $labels.graph }} is {{ $value | humanizePercentage }} full.

      - alert: AgisPaymentsStopped
        expr: >-
          sum by (graph) (increase(agis_payments_total[15m])) == 0
          and sum by (graph) (increase(agis_payments_total[1h] offset 15m)) > 1000
        labels: {severity: warning}
        annotations:
          summary: No payment of {{ $labels.graph }} has come for 15 minutes.

      - alert: AgisPaymentsSetAside
        expr: sum by (graph) (increase(agis_rejected_payments_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Payments of {{ $labels.graph }} were set aside in the last 15 minutes.

      - alert: AgisPaymentsOverdue
        expr: max by (graph) (agis_overdue_payments) > 0
        labels: {severity: warning}
        annotations:
          summary: Most of {{ $labels.graph }} is past the days that it keeps, and was not dropped.

      - alert: AgisWatchBroken
        expr: max by (watch) (agis_watch_broken) == 1
        labels: {severity: critical}
        annotations:
          summary: The watch {{ $labels.watch }} no longer fits its graph, and raises no alerts.

      - alert: AgisWatchCapped
        expr: >-
          sum by (watch) (increase(agis_alerts_total{kind="capped"}[15m]))
          > 0.1 * sum by (watch) (increase(agis_alerts_total[15m]))
        labels: {severity: warning}
        annotations:
          summary: More than one alert in ten of {{ $labels.watch }} says "at least".

      - alert: AgisChecksIncomplete
        expr: >-
          sum(rate(agis_checks_total{outcome=~"partial|failed"}[5m]))
          > 0.01 * sum(rate(agis_checks_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than one check in a hundred is partial, or fails.

      - alert: AgisChecksSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(agis_check_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one check in a hundred takes over 100 ms.

      - alert: AgisHeldAlertsSurged
        expr: >-
          sum by (watch) (increase(agis_withheld_alerts_total{kind="held"}[10m])) > 100
          and sum by (watch) (rate(agis_withheld_alerts_total{kind="held"}[10m]))
          > 5 * sum by (watch) (rate(agis_withheld_alerts_total{kind="held"}[1h] offset 10m))
        labels: {severity: warning}
        annotations:
          summary: The watch {{ $labels.watch }} holds back over five times as much as in the hour before.

      - alert: AgisWatchSurged
        expr: >-
          sum by (watch) (increase(agis_alerts_total[10m])) > 100
          and sum by (watch) (rate(agis_alerts_total[10m]))
          > 5 * sum by (watch) (rate(agis_alerts_total[1h] offset 10m))
        labels: {severity: warning}
        annotations:
          summary: The watch {{ $labels.watch }} alerts over five times as often as in the hour before.

  # These compare the near ends of two intervals, so that sampling error is not taken for a change.
  - name: agis-named-queries
    rules:
      - alert: AgisQueryJumped
        expr: max by (name) (agis_query_low) > 1.5 * min by (name) (min_over_time(agis_query_high[1h]))
        labels: {severity: warning}
        annotations:
          summary: The count of "{{ $labels.name }}" rose by more than half within an hour.

      - alert: AgisQueryDropped
        expr: 1.5 * max by (name) (agis_query_high) < max by (name) (max_over_time(agis_query_low[1h]))
        labels: {severity: warning}
        annotations:
          summary: The count of "{{ $labels.name }}" fell by more than a third within an hour.

  - name: agis-connectors
    rules:
      # A pipeline with no source or sink needs no connector.
      - alert: AgisNoConnector
        expr: max(agis_connector) == 0 and count(agis_connector_trouble) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No connector leads, so Kafka is not read and no alert is delivered.

      - alert: AgisConnectorsFileWrong
        expr: max(agis_connectors_file_wrong) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The file of connectors is wrong, and is not applied.

      - alert: AgisConnectorInTrouble
        expr: max by (connector) (agis_connector_trouble) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The connector {{ $labels.connector }} keeps failing.

      - alert: AgisSourceBehind
        expr: >-
          max by (source) (agis_source_lag_messages)
          > 60 * sum by (source) (rate(agis_source_messages_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over a minute's payments of {{ $labels.source }} wait in Kafka.

      - alert: AgisSourceMissed
        expr: sum by (source) (increase(agis_source_missed_messages_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Kafka deleted payments before {{ $labels.source }} had read them.

      - alert: AgisSinkBehind
        expr: max by (sink) (agis_sink_lag_seconds) > 60
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Alerts wait over a minute for {{ $labels.sink }}.

      - alert: AgisSinkGaveUp
        expr: sum by (sink) (increase(agis_sink_given_up_alerts_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Alerts for {{ $labels.sink }} failed, and were set aside.

      - alert: AgisSinkMissed
        expr: sum by (sink) (increase(agis_sink_gaps_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Alerts were dropped before {{ $labels.sink }} had them.
