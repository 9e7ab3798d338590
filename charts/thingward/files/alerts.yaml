groups:
  - name: thingward
    rules:
      - alert: ThingwardCannotAnswer
        # A pod that is not ready is still scraped. One that is gone is not, and then only the operator knows.
        expr: >-
          max by (namespace) (thingward_ready) == 0
          or max by (namespace) (label_replace(thingward_operator_ready_replicas, "namespace", "$1", "served_namespace", "(.*)")) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica in {{ $labels.namespace }} can answer checks. See the Authorizer's status, and its database.
      - alert: ThingwardServingStale
        expr: sum by (namespace) (rate(thingward_checks_total{source="stale"}[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Checks in {{ $labels.namespace }} are answered under serveStaleFor, and may allow what was revoked.
      - alert: ThingwardNoLease
        expr: thingward_lease_held == 0 and thingward_ready == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Each check on {{ $labels.pod }} goes to the database. Is there a transaction pooler in between?
      - alert: ThingwardWritesFailing
        expr: sum by (namespace) (rate(thingward_writes_total{outcome="unavailable"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Grants and revocations in {{ $labels.namespace }} are failing. See Keto's logs.
      - alert: ThingwardBrokerOutOfStep
        expr: min by (namespace) (thingward_broker_in_step) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: MQTT clients in {{ $labels.namespace }} may keep what they have lost. The Authorizer's condition BrokerInStep says why.
      - alert: ThingwardNoLeader
        expr: absent(thingward_operator_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No operator leads, so changes to manifests, revocations included, are not being enforced.
      - alert: ThingwardNotSynced
        expr: thingward_operator_authorizer_synced == 0 and thingward_operator_ready_replicas > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Revocations are not reaching the pods in {{ $labels.served_namespace }}. The Authorizer's condition Synced says why.
      - alert: ThingwardUnattended
        # The operator calls one replica every two seconds. This needs no operator to tell of it.
        expr: min by (namespace, service) (thingward_sync_age_seconds) > 120 and max by (namespace, service) (thingward_ready) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Pods in {{ $labels.namespace }} answer checks, but no operator is calling them, so revocations are not reaching them.
      - alert: ThingwardNotReady
        expr: thingward_operator_authorizer_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The Authorizer in {{ $labels.served_namespace }} is not Ready. Its status says why.
      - alert: ThingwardDeclarationsStuck
        expr: thingward_operator_pending_declarations > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Changes to manifests have not reached Keto. Look for an Authorizer that is not Ready.
      - alert: ThingwardWatchFailing
        expr: thingward_operator_failing_watches > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The operator cannot watch {{ or $labels.served_namespace "the cluster" }}. Its log says why. If that namespace is gone, take it out of watchNamespaces.
      - alert: ThingwardBackupFailing
        expr: thingward_operator_backup_last_schedule_timestamp_seconds > thingward_operator_backup_last_success_timestamp_seconds
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A backup in {{ $labels.served_namespace }} was due, and has not been written. The Authorizer's condition BackedUp says why.
      - alert: ThingwardDrift
        expr: increase(thingward_operator_repairs_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Something changed Keto's rows behind Thingward's back. The Authorizer's Events say where.
