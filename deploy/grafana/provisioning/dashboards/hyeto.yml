apiVersion: 1
providers:
  - name: Hyeto
    folder: Hyeto
    type: file
    options:
      path: /etc/grafana/dashboards
