# Which of the chart's alerts fire, given these series. Run by `promtool test rules`.
rule_files: [../charts/thingward/files/alerts.yaml]
tests:
  - name: all is well, with the operator calling one of two replicas
    interval: 1m
    input_series:
      - &leader {series: 'thingward_operator_leader{namespace="system"}', values: 1+0x60}
      - {series: 'thingward_operator_ready_replicas{namespace="system", served_namespace="iot"}', values: 2+0x60}
      - {series: 'thingward_operator_authorizer_ready{namespace="system", served_namespace="iot"}', values: 1+0x60}
      - {series: 'thingward_operator_authorizer_synced{namespace="system", served_namespace="iot"}', values: 1+0x60}
      - {series: 'thingward_operator_failing_watches{namespace="system", served_namespace="iot"}', values: 0+0x60}
      - &ready {series: 'thingward_ready{namespace="iot", pod="a"}', values: 1+0x60}
      - {series: 'thingward_sync_age_seconds{namespace="iot", pod="a"}', values: 1+0x60}
      - &uncalled {series: 'thingward_sync_age_seconds{namespace="iot", pod="b"}', values: 0+60x60}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 60m, exp_samples: []}

  - name: every sidecar is lost, and its series with it
    interval: 1m
    input_series:
      - *leader
      - {series: 'thingward_ready{namespace="iot", pod="a"}', values: 1 1 stale}
      - {series: 'thingward_ready{namespace="other", pod="a"}', values: 1+0x10}
      - {series: 'thingward_operator_ready_replicas{namespace="system", served_namespace="iot"}', values: 1 1 0+0x8}
    promql_expr_test:
      - expr: &firing count by (alertname, namespace, served_namespace) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="ThingwardCannotAnswer", namespace="iot"}', value: 1}]

  - name: the sidecars are there, and none can answer
    interval: 1m
    input_series:
      - *leader
      - {series: 'thingward_ready{namespace="iot", pod="a"}', values: 0+0x10}
      - {series: 'thingward_operator_ready_replicas{namespace="system", served_namespace="iot"}', values: 0+0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="ThingwardCannotAnswer", namespace="iot"}', value: 1}]

  - name: the operator cannot reach pods that serve
    interval: 1m
    input_series:
      - *leader
      - {series: 'thingward_operator_ready_replicas{namespace="system", served_namespace="iot"}', values: 2+0x10}
      - {series: 'thingward_operator_authorizer_synced{namespace="system", served_namespace="iot"}', values: 0+0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="ThingwardNotSynced", namespace="system", served_namespace="iot"}', value: 1}]

  - name: an operator leads, but no longer serves this namespace
    interval: 1m
    input_series: [*leader, *ready, *uncalled]
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="ThingwardUnattended", namespace="iot"}', value: 1}]

  - name: one of two replicas cannot reach the broker
    interval: 1m
    input_series:
      - *leader
      - {series: 'thingward_broker_in_step{namespace="iot", pod="a"}', values: 1+0x10}
      - {series: 'thingward_broker_in_step{namespace="iot", pod="b"}', values: 0+0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="ThingwardBrokerOutOfStep", namespace="iot"}', value: 1}]

  - name: a watched namespace is gone
    interval: 1m
    input_series:
      - *leader
      - {series: 'thingward_operator_failing_watches{namespace="system", served_namespace="iot"}', values: 15+0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="ThingwardWatchFailing", namespace="system", served_namespace="iot"}', value: 1}]

  - name: one backup is written after two minutes, and another never
    interval: 1m
    input_series:
      - *leader
      - {series: 'thingward_operator_backup_last_schedule_timestamp_seconds{served_namespace="well"}', values: 600+0x60}
      - {series: 'thingward_operator_backup_last_success_timestamp_seconds{served_namespace="well"}', values: 1 1 720+0x58}
      - {series: 'thingward_operator_backup_last_schedule_timestamp_seconds{served_namespace="iot"}', values: 600+0x60}
      - {series: 'thingward_operator_backup_last_success_timestamp_seconds{served_namespace="iot"}', values: 0+0x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples: [{labels: '{alertname="ThingwardBackupFailing", served_namespace="iot"}', value: 1}]
