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

  - name: an ingester is missed only where there are payments
    interval: 1m
    input_series:
      - {series: agis_ingester, values: 0x9 1x4 0x5}
      - {series: 'agis_payments_total{graph="pay"}', values: _x10 5x10}
    alert_rule_test:
      - {alertname: AgisNoIngester, eval_time: 9m}
      - {alertname: AgisNoIngester, eval_time: 16m}
      - alertname: AgisNoIngester
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No ingester leads, so new payments get no alerts."}

  - name: a short lag is quiet, and a stall makes alerts late, fills the backlog and delays folds
    interval: 1m
    input_series:
      - {series: 'agis_alert_lag_seconds{graph="pay"}', values: 0 30 0 0 0+60x26}
      - {series: 'agis_fold_lag_seconds{graph="pay"}', values: 0+60x30}
      - {series: 'agis_unfolded_payments{graph="pay"}', values: 0+100x7 700x23}
      - {series: 'agis_incoming_payments{graph="pay"}', values: 0x14 200x15}
      - {series: agis_fold_period_seconds, values: 300x30}
      - {series: agis_backlog_limit, values: 1000x30}
    alert_rule_test:
      - {alertname: AgisAlertsLate, eval_time: 1m30s}
      - alertname: AgisAlertsLate
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, graph: pay}
            exp_annotations: {summary: Payments of pay wait over 10 seconds for their alerts.}
      - {alertname: AgisBacklogNearlyFull, eval_time: 19m}
      - alertname: AgisBacklogNearlyFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, graph: pay}
            exp_annotations: {summary: The backlog of pay is 90% full.}
      - {alertname: AgisFoldsLate, eval_time: 20m}
      - alertname: AgisFoldsLate
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, graph: pay}
            exp_annotations: {summary: A fold of pay is 15 minutes overdue.}

  - name: a busy feed that stops is noticed, but not a sparse one or a change of leader
    interval: 1m
    input_series:
      - {series: 'agis_payments_total{graph="busy", instance="a"}', values: 0+100x29 stale}
      - {series: 'agis_payments_total{graph="busy", instance="b"}', values: _x30 3000+100x30 6000x30}
      - {series: 'agis_payments_total{graph="sparse"}', values: 0+1x60 60x30}
      - {series: 'agis_rejected_payments_total{graph="busy"}', values: 3x9 4x80}
      - {series: 'agis_overdue_payments{graph="busy"}', values: 0x9 2000x80}
    alert_rule_test:
      - {alertname: AgisPaymentsStopped, eval_time: 46m}
      - {alertname: AgisPaymentsStopped, eval_time: 70m}
      - alertname: AgisPaymentsStopped
        eval_time: 76m
        exp_alerts:
          - exp_labels: {severity: warning, graph: busy}
            exp_annotations: {summary: No payment of busy has come for 15 minutes.}
      - {alertname: AgisPaymentsSetAside, eval_time: 9m}
      - alertname: AgisPaymentsSetAside
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, graph: busy}
            exp_annotations:
              summary: Payments of busy were set aside in the last 15 minutes.
      - {alertname: AgisPaymentsSetAside, eval_time: 26m}
      - {alertname: AgisPaymentsOverdue, eval_time: 9m}
      - alertname: AgisPaymentsOverdue
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, graph: busy}
            exp_annotations:
              summary: Most of busy is past the days that it keeps, and was not dropped.

  - name: a watch that surges, is capped or breaks is named, and one that is always busy is not
    interval: 1m
    input_series:
      - {series: 'agis_alerts_total{watch="rings", kind="exact"}', values: 0+2x70 190+50x20}
      - {series: 'agis_alerts_total{watch="rings", kind="capped"}', values: 0x70 20+20x20}
      - {series: 'agis_alerts_total{watch="fans", kind="exact"}', values: 0+100x91}
      - {series: 'agis_alerts_total{watch="fans", kind="capped"}', values: 0+5x91}
      - {series: 'agis_watch_broken{watch="rings"}', values: 0x84 1x6}
    alert_rule_test:
      - {alertname: AgisWatchSurged, eval_time: 70m}
      - alertname: AgisWatchSurged
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning, watch: rings}
            exp_annotations:
              summary: The watch rings alerts over five times as often as in the hour before.
      - {alertname: AgisWatchCapped, eval_time: 70m}
      - alertname: AgisWatchCapped
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning, watch: rings}
            exp_annotations: {summary: More than one alert in ten of rings says "at least".}
      - {alertname: AgisWatchBroken, eval_time: 84m}
      - alertname: AgisWatchBroken
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: critical, watch: rings}
            exp_annotations:
              summary: The watch rings no longer fits its graph, and raises no alerts.

  - name: alerts that are dropped young are noticed, and so is a graph's lasting trouble
    interval: 1m
    input_series:
      - {series: 'agis_dropped_entries_total{key="agis:alerts"}', values: 0x4 10+10x20}
      - {series: agis_oldest_alert_age_seconds, values: 60x4 7200x9 600x10}
      - {series: 'agis_graph_trouble{graph="pay", duty="folding"}', values: 1 stale _x3 1x5}
    alert_rule_test:
      - {alertname: AgisAlertsDropped, eval_time: 4m}
      - {alertname: AgisAlertsDropped, eval_time: 14m}
      - alertname: AgisAlertsDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Alerts are dropped to make room before they are an hour old.}
      - {alertname: AgisGraphInTrouble, eval_time: 3m}
      - alertname: AgisGraphInTrouble
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, graph: pay, duty: folding}
            exp_annotations: {summary: "For the graph pay, folding keeps failing."}

  - name: a connector is missed only where it has work, and a passing failure is quiet
    interval: 1m
    input_series:
      - {series: agis_connector, values: 0x9 1x9 0x9}
      - {series: agis_connectors_file_wrong, values: 0 1 0x7 1x19}
      - {series: 'agis_connector_trouble{connector="cases"}', values: _x10 1 1 0 1x16}
    alert_rule_test:
      - {alertname: AgisNoConnector, eval_time: 9m}
      - alertname: AgisNoConnector
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No connector leads, so Kafka is not read and no alert is delivered.
      - {alertname: AgisConnectorsFileWrong, eval_time: 3m}
      - alertname: AgisConnectorsFileWrong
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The file of connectors is wrong, and is not applied.
      - {alertname: AgisConnectorInTrouble, eval_time: 17m}
      - alertname: AgisConnectorInTrouble
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical, connector: cases}
            exp_annotations:
              summary: The connector cases keeps failing.

  - name: a source's lag is judged by its pace
    interval: 1m
    input_series:
      - {series: 'agis_source_messages_total{source="core"}', values: 0+6000x30}
      - {series: 'agis_source_lag_messages{source="core"}', values: 0 5000x13 7000x15}
      - {series: 'agis_source_missed_messages_total{source="core"}', values: 0x19 40x10}
    alert_rule_test:
      - {alertname: AgisSourceBehind, eval_time: 19m}
      - alertname: AgisSourceBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, source: core}
            exp_annotations:
              summary: Over a minute's payments of core wait in Kafka.
      - {alertname: AgisSourceMissed, eval_time: 19m}
      - alertname: AgisSourceMissed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, source: core}
            exp_annotations:
              summary: Kafka deleted payments before core had read them.

  - name: a receiver that is down falls behind, is given up on, and at last misses alerts
    interval: 1m
    input_series:
      - {series: 'agis_sink_lag_seconds{sink="cases"}', values: 0 90 0 0+60x27}
      - {series: 'agis_sink_given_up_alerts_total{sink="cases"}', values: 2x22 3x7}
      - {series: 'agis_sink_gaps_total{sink="cases"}', values: 0x27 1x2}
    alert_rule_test:
      - {alertname: AgisSinkBehind, eval_time: 9m}
      - alertname: AgisSinkBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, sink: cases}
            exp_annotations:
              summary: Alerts wait over a minute for cases.
      - {alertname: AgisSinkGaveUp, eval_time: 22m}
      - alertname: AgisSinkGaveUp
        eval_time: 23m
        exp_alerts:
          - exp_labels: {severity: warning, sink: cases}
            exp_annotations:
              summary: Alerts for cases failed, and were set aside.
      - {alertname: AgisSinkMissed, eval_time: 27m}
      - alertname: AgisSinkMissed
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical, sink: cases}
            exp_annotations:
              summary: Alerts were dropped before cases had them.

  - name: a few partial or slow checks are quiet, and a caller's bad ones always
    interval: 1m
    input_series:
      - {series: 'agis_checks_total{outcome="whole"}', values: 0+1000x40}
      - {series: 'agis_checks_total{outcome="bad"}', values: 0+500x40}
      - {series: 'agis_checks_total{outcome="partial"}', values: 0+5x19 100+100x20}
      - {series: 'agis_check_duration_seconds_bucket{le="0.1"}', values: 0+995x19 19900+900x20}
      - {series: 'agis_check_duration_seconds_bucket{le="1.0"}', values: 0+1000x40}
      - {series: 'agis_check_duration_seconds_bucket{le="+Inf"}', values: 0+1000x40}
    alert_rule_test:
      - {alertname: AgisChecksIncomplete, eval_time: 20m}
      - alertname: AgisChecksIncomplete
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: More than one check in a hundred is partial, or fails.
      - {alertname: AgisChecksSlow, eval_time: 29m}
      - alertname: AgisChecksSlow
        eval_time: 33m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than one check in a hundred takes over 100 ms.

  - name: a cooldown that always holds much back is quiet until that surges
    interval: 1m
    input_series:
      - {series: 'agis_withheld_alerts_total{watch="fans", kind="held"}', values: 0+50x79 4000+2000x20}
    alert_rule_test:
      - {alertname: AgisHeldAlertsSurged, eval_time: 80m}
      - alertname: AgisHeldAlertsSurged
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: warning, watch: fans}
            exp_annotations:
              summary: The watch fans holds back over five times as much as in the hour before.
