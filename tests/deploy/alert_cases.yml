# Cases for `promtool test rules`. A series has one value a minute: 1x9 is ten ones, from 0m to 9m.
rule_files: [../../infra/prometheus/alerts.yml]
evaluation_interval: 30s

tests:
  - name: Redis is down once no aggregator reaches it, and that is the only alert
    interval: 1m
    input_series:
      - {series: 'agis_redis_up{instance="a"}', values: 1x4 0x15}
      - {series: 'agis_redis_up{instance="b"}', values: 1x9 0x10}
      - {series: 'agis_leader{instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: AgisRedisDown, eval_time: 9m}
      - {alertname: AgisRedisDown, eval_time: 10m30s}
      - alertname: AgisRedisDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No aggregator can use Redis.}
      - {alertname: AgisNoLeader, eval_time: 15m}

  - name: Redis fills up only if it has a limit
    interval: 1m
    input_series:
      - {series: agis_redis_used_bytes, values: 900x4 700x4 900x4}
      - {series: agis_redis_limit_bytes, values: 0x4 1000x9}
    alert_rule_test:
      - {alertname: AgisRedisNearlyFull, eval_time: 4m}
      - {alertname: AgisRedisNearlyFull, eval_time: 9m}
      - alertname: AgisRedisNearlyFull
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Redis uses 90% of its memory limit.}

  - name: a change of leader is quiet, and losing both aggregators is not
    interval: 1m
    input_series:
      - {series: 'agis_leader{instance="a"}', values: 1x4 stale}
      - {series: 'agis_leader{instance="b"}', values: 0x5 1x8 stale}
      - {series: 'agis_redis_up{instance="b"}', values: 1x14 stale}
      - {series: 'up{job="agis", instance="a"}', values: 1x4 0x15}
      - {series: 'up{job="agis", instance="b"}', values: 1x14 0x5}
      - {series: 'up{job="other", instance="c"}', values: 0x20}
    alert_rule_test:
      - {alertname: AgisNoLeader, eval_time: 5m30s}
      - {alertname: AgisNoLeader, eval_time: 14m}
      - alertname: AgisNoLeader
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No aggregator leads, so no job ends."}
      - {alertname: AgisAggregatorDown, eval_time: 9m}
      - alertname: AgisAggregatorDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: agis, instance: a}
            exp_annotations: {summary: The aggregator at a does not answer.}

  - name: a worker that restarts is quiet, and one of another build is not
    interval: 1m
    input_series:
      - {series: agis_workers, values: 1x3 0 1x4 0x20}
      - {series: agis_unusable_workers, values: 0x3 1 0x4 1x20}
    alert_rule_test:
      - {alertname: AgisNoWorkers, eval_time: 4m30s}
      - {alertname: AgisNoWorkers, eval_time: 9m}
      - alertname: AgisNoWorkers
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No worker takes tasks.}
      - {alertname: AgisUnusableWorkers, eval_time: 24m}
      - alertname: AgisUnusableWorkers
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Workers that run but get no tasks: 1."}

  - name: one lost worker is quiet, and steady retries are not
    interval: 1m
    input_series:
      - {series: 'agis_task_retries_total{cause="worker_lost"}', values: 0 12x20}
      - {series: 'agis_task_retries_total{cause="missing_graph"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: AgisTasksRetried, eval_time: 4m}
      - alertname: AgisTasksRetried
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, cause: missing_graph}
            exp_annotations: {summary: "Tasks keep being sent again, with the cause missing_graph."}

  - name: a queue is stalled when it is neither empty nor moving
    interval: 15s
    input_series:
      - {series: 'agis_queue_depth{instance="a"}', values: 0x39 3x80}
      - {series: 'agis_work_seconds_total{instance="a"}', values: 0x39 1+1x39 40x40}
      - {series: 'agis_work_seconds_total{instance="b"}', values: 0x120}
    alert_rule_test:
      - {alertname: AgisQueueStalled, eval_time: 9m}
      - {alertname: AgisQueueStalled, eval_time: 19m}
      - {alertname: AgisQueueStalled, eval_time: 24m}
      - alertname: AgisQueueStalled
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Jobs are waiting and none makes progress.}

  - name: a burst may fill the queue, but not for long
    interval: 1m
    input_series:
      - {series: agis_queue_depth, values: 1000x2 700x9 900x10}
      - {series: agis_queue_limit, values: 1000x25}
    alert_rule_test:
      - {alertname: AgisQueueNearlyFull, eval_time: 2m}
      - {alertname: AgisQueueNearlyFull, eval_time: 12m}
      - alertname: AgisQueueNearlyFull
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The queue is 90% full.}

  - name: one burst of refusals passes, and a steady trickle does not
    interval: 1m
    input_series:
      - {series: 'agis_refusals_total{status="429"}', values: 0x2 500x27}
      - {series: 'agis_refusals_total{status="503"}', values: 0x14 1+1x15}
    alert_rule_test:
      - {alertname: AgisRequestsRefused, eval_time: 4m}
      - {alertname: AgisRequestsRefused, eval_time: 9m}
      - alertname: AgisRequestsRefused
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, status: "503"}
            exp_annotations: {summary: The API keeps turning callers away with 503.}

  - name: one failure is told of, and timeouts and a restarted counter are not
    interval: 1m
    input_series:
      - {series: 'agis_jobs_total{outcome="failed"}', values: 4x4 0x4 1x30}
      - {series: 'agis_jobs_total{outcome="timeout"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: AgisJobsFailing, eval_time: 9m}
      - alertname: AgisJobsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A job failed in the last 15 minutes.}
      - {alertname: AgisJobsFailing, eval_time: 26m}

  - name: results are slow when one in five is, and not when one in twenty is
    interval: 1m
    input_series:
      - {series: 'agis_job_duration_seconds_bucket{le="30.0"}', values: 0+19x30 586+16x30}
      - {series: 'agis_job_duration_seconds_bucket{le="60.0"}', values: 0+20x61}
      - {series: 'agis_job_duration_seconds_bucket{le="+Inf"}', values: 0+20x61}
    alert_rule_test:
      - {alertname: AgisSlowResults, eval_time: 30m}
      - alertname: AgisSlowResults
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: More than one job in ten takes over 30 seconds.}

  - name: one long job on an idle pipeline is not slowness
    interval: 1m
    input_series:
      - {series: 'agis_job_duration_seconds_bucket{le="30.0"}', values: 0x30}
      - {series: 'agis_job_duration_seconds_bucket{le="60.0"}', values: 0 1x29}
      - {series: 'agis_job_duration_seconds_bucket{le="+Inf"}', values: 0 1x29}
    alert_rule_test:
      - {alertname: AgisSlowResults, eval_time: 9m}
      - {alertname: AgisSlowResults, eval_time: 17m}

  - name: a named query's change is told of for an hour, even across a change of leader
    interval: 1m
    input_series:
      - {series: 'agis_query_low{name="rings", instance="a"}', values: 90x9 stale}
      - {series: 'agis_query_high{name="rings", instance="a"}', values: 110x9 stale}
      - {series: 'agis_query_low{name="rings", instance="b"}', values: _x10 180x70}
      - {series: 'agis_query_high{name="rings", instance="b"}', values: _x10 220x70}
      - {series: 'agis_query_low{name="first mule"}', values: 0x9 1x70}
      - {series: 'agis_query_high{name="first mule"}', values: 0x9 1x70}
      - {series: 'agis_query_low{name="fans"}', values: 90x9 45x70}
      - {series: 'agis_query_high{name="fans"}', values: 110x9 55x70}
    alert_rule_test:
      - {alertname: AgisQueryJumped, eval_time: 9m}
      - {alertname: AgisQueryDropped, eval_time: 9m}
      - alertname: AgisQueryJumped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, name: rings}
            exp_annotations: {summary: The count of "rings" rose by more than half within an hour.}
          - exp_labels: {severity: warning, name: first mule}
            exp_annotations:
              summary: The count of "first mule" rose by more than half within an hour.
      - alertname: AgisQueryDropped
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, name: fans}
            exp_annotations:
              summary: The count of "fans" fell by more than a third within an hour.
      - {alertname: AgisQueryJumped, eval_time: 70m}
      - {alertname: AgisQueryDropped, eval_time: 70m}

  - name: wide intervals, a new name and a steady zero are no change
    interval: 1m
    input_series:
      - {series: 'agis_query_low{name="rough"}', values: 50x4 100x4 50x4}
      - {series: 'agis_query_high{name="rough"}', values: 150x4 300x4 150x4}
      - {series: 'agis_query_low{name="new"}', values: _x7 900x7}
      - {series: 'agis_query_high{name="new"}', values: _x7 1100x7}
      - {series: 'agis_query_low{name="none"}', values: 0x14}
      - {series: 'agis_query_high{name="none"}', values: 0x14}
    alert_rule_test:
      - {alertname: AgisQueryJumped, eval_time: 7m}
      - {alertname: AgisQueryDropped, eval_time: 12m}
