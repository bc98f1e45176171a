# docs/alerts.md says what to do about each alert.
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
