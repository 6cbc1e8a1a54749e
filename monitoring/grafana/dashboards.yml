apiVersion: 1
providers:
  - name: powerexp
    type: file
    options:
      path: /etc/grafana/dashboards
