apiVersion: 1

providers:
  - name: AGIS
    type: file
    options:
      path: /etc/grafana/dashboards
