# promtool test rules deploy/prometheus/alerts_test.yml
rule_files:
  - alerts.yml

tests:
  - name: down only when no api process answers
    interval: 1m
    input_series:
      - series: up{job="hyeto", instance="a"}
        values: 1 0x20
      - series: up{job="hyeto", instance="b"}
        values: 1x9 0x10
    alert_rule_test:
      - {eval_time: 9m, alertname: HyetoDown, exp_alerts: []}
      - eval_time: 13m
        alertname: HyetoDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Hyeto's API or its database is down."
              runbook: docs/runbook.md#hyetodown

  - name: a stale feed alerts once, however many processes report it
    interval: 1m
    input_series:
      - series: hyeto_feed_stale{feed="cwa", instance="a"}
        values: 0 1x20
      - series: hyeto_feed_stale{feed="cwa", instance="b"}
        values: 0 1x20
      - series: hyeto_feed_stale{feed="chirps", instance="a"}
        values: 0x21
    alert_rule_test:
      - {eval_time: 9m, alertname: HyetoFeedStale, exp_alerts: []}
      - eval_time: 12m
        alertname: HyetoFeedStale
        exp_alerts:
          - exp_labels: {severity: warning, feed: cwa}
            exp_annotations:
              summary: "The feed cwa has no recent data."
              runbook: docs/runbook.md#hyetofeedstale

  - name: a short backlog passes and a growing one alerts
    interval: 1m
    input_series:
      - series: hyeto_worker_lag_seconds
        values: 0 150 0 0+60x10
    alert_rule_test:
      - {eval_time: 2m, alertname: HyetoWorkerBehind, exp_alerts: []}
      - eval_time: 10m
        alertname: HyetoWorkerBehind
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Readings have waited 7m 0s for a worker."
              runbook: docs/runbook.md#hyetoworkerbehind

  - name: steps that keep failing
    interval: 1m
    input_series:
      - series: hyeto_worker_failing_tracks
        values: 1 0 2x10
    alert_rule_test:
      - {eval_time: 5m, alertname: HyetoStepsFailing, exp_alerts: []}
      - eval_time: 8m
        alertname: HyetoStepsFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Tracks whose step fails: 2."
              runbook: docs/runbook.md#hyetostepsfailing

  - name: a blind hazard alerts even while another is watched
    interval: 1m
    input_series:
      - series: hyeto_hazard_blind{basin="tamsui", hazard="flood"}
        values: 1x12 0x3
      - series: hyeto_hazard_blind{basin="tamsui", hazard="drought"}
        values: 0x16
      # A paused or unfed basin is blind too, and does not alert.
      - series: hyeto_hazard_blind{basin="feitsui", hazard="flood"}
        values: 1x16
      - series: hyeto_basin_idle{basin="feitsui", reason="unfed"}
        values: 1x16
    alert_rule_test:
      - eval_time: 11m
        alertname: HyetoBasinBlind
        exp_alerts:
          - exp_labels: {severity: warning, basin: tamsui, hazard: flood}
            exp_annotations:
              summary: "Nobody is watching for flood in tamsui."
              runbook: docs/runbook.md#hyetobasinblind
      - {eval_time: 14m, alertname: HyetoBasinBlind, exp_alerts: []}

  - name: a dispatcher's restart passes and its absence alerts
    interval: 1m
    input_series:
      - series: hyeto_dispatchers
        values: 1 0 1 0x5
    alert_rule_test:
      - {eval_time: 2m, alertname: HyetoNoDispatcher, exp_alerts: []}
      - eval_time: 6m
        alertname: HyetoNoDispatcher
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No dispatcher is running, so no alarm is being sent."
              runbook: docs/runbook.md#hyetonodispatcher

  - name: a backlog is put down to a failing receiver while there is one
    interval: 1m
    input_series:
      - series: hyeto_webhooks{state="failing"}
        values: 1x10 0x10
      - series: hyeto_outbox_oldest_timestamp_seconds
        values: 0x21
    alert_rule_test:
      - {eval_time: 4m, alertname: HyetoDeliveriesFailing, exp_alerts: []}
      - eval_time: 10m
        alertname: HyetoDeliveriesFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Webhooks whose deliveries fail: 1."
              runbook: docs/runbook.md#hyetodeliveriesfailing
      - {eval_time: 10m, alertname: HyetoOutboxStuck, exp_alerts: []}
      - eval_time: 15m
        alertname: HyetoOutboxStuck
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Messages are waiting although no receiver is failing."
              runbook: docs/runbook.md#hyetooutboxstuck

  - name: an outbox that moves is fine, and a disabled webhook is not
    interval: 1m
    input_series:
      - series: hyeto_webhooks{state="disabled"}
        values: 0x4 1x15
      - series: hyeto_outbox_oldest_timestamp_seconds
        values: 0+60x20
    alert_rule_test:
      - {eval_time: 15m, alertname: HyetoOutboxStuck, exp_alerts: []}
      - {eval_time: 4m, alertname: HyetoWebhookDisabled, exp_alerts: []}
      - eval_time: 15m
        alertname: HyetoWebhookDisabled
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Webhooks that are disabled: 1."
              runbook: docs/runbook.md#hyetowebhookdisabled

  - name: a worker that restarts passes and one that stays away alerts
    interval: 1m
    input_series:
      - series: hyeto_role_running{role="worker"}
        values: 1 0 1 0x10
    alert_rule_test:
      - {eval_time: 4m, alertname: HyetoNoWorker, exp_alerts: []}
      - eval_time: 6m
        alertname: HyetoNoWorker
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No worker is running, so new readings raise no alarm."
              runbook: docs/runbook.md#hyetonoworker

  - name: a dispatcher that is connected but passes nothing on
    interval: 1m
    input_series:
      - series: hyeto_role_oldest_due_timestamp_seconds{role="dispatcher"}
        values: 0+60x5 300x10
      - series: hyeto_dispatchers
        values: 1x16
    alert_rule_test:
      - {eval_time: 7m, alertname: HyetoDispatcherBehind, exp_alerts: []}
      - eval_time: 11m
        alertname: HyetoDispatcherBehind
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A dispatcher is running, but changes of alarms are waiting for it."
              runbook: docs/runbook.md#hyetodispatcherbehind
