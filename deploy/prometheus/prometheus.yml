global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

# Alerts reach a person only through an Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["alertmanager:9093"]

scrape_configs:
  # Any api process reports on the whole service, so one target is enough and the other roles have none.
  - job_name: hyeto
    authorization:
      credentials_file: /var/lib/hyeto-metrics/key
    static_configs:
      - targets: ["api:8000"]
