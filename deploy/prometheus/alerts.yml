# Every api process reports the same figures, so these take the maximum over targets and never the sum.
groups:
  - name: hyeto
    rules:
      - alert: HyetoDown
        expr: absent(max(up{job="hyeto"}) == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Hyeto's API or its database is down."
          runbook: docs/runbook.md#hyetodown

      - alert: HyetoFeedStale
        expr: max by (feed) (hyeto_feed_stale) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The feed {{ $labels.feed }} has no recent data."
          runbook: docs/runbook.md#hyetofeedstale

      - alert: HyetoNoWorker
        expr: max(hyeto_role_running{role="worker"}) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "No worker is running, so new readings raise no alarm."
          runbook: docs/runbook.md#hyetonoworker

      - alert: HyetoWorkerBehind
        expr: max(hyeto_worker_lag_seconds) > 120
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Readings have waited {{ $value | humanizeDuration }} for a worker."
          runbook: docs/runbook.md#hyetoworkerbehind

      - alert: HyetoStepsFailing
        expr: max(hyeto_worker_failing_tracks) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Tracks whose step fails: {{ $value }}."
          runbook: docs/runbook.md#hyetostepsfailing

      - alert: HyetoBasinBlind
        expr: max by (basin, hazard) (hyeto_hazard_blind) == 1 unless on (basin) hyeto_basin_idle == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Nobody is watching for {{ $labels.hazard }} in {{ $labels.basin }}."
          runbook: docs/runbook.md#hyetobasinblind

      - alert: HyetoNoDispatcher
        expr: max(hyeto_dispatchers) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "No dispatcher is running, so no alarm is being sent."
          runbook: docs/runbook.md#hyetonodispatcher

      - alert: HyetoDispatcherBehind
        expr: >-
          time() - max(hyeto_role_oldest_due_timestamp_seconds{role="dispatcher"}) > 120
          unless max(hyeto_dispatchers) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "A dispatcher is running, but changes of alarms are waiting for it."
          runbook: docs/runbook.md#hyetodispatcherbehind

      - alert: HyetoDeliveriesFailing
        expr: max(hyeto_webhooks{state="failing"}) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Webhooks whose deliveries fail: {{ $value }}."
          runbook: docs/runbook.md#hyetodeliveriesfailing

      - alert: HyetoOutboxStuck
        expr: time() - max(hyeto_outbox_oldest_timestamp_seconds) > 300 unless max(hyeto_webhooks{state="failing"}) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Messages are waiting although no receiver is failing."
          runbook: docs/runbook.md#hyetooutboxstuck

      - alert: HyetoWebhookDisabled
        expr: max(hyeto_webhooks{state="disabled"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Webhooks that are disabled: {{ $value }}."
          runbook: docs/runbook.md#hyetowebhookdisabled
