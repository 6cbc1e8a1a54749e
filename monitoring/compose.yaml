# Prometheus and Grafana for the powerexp that runs on this machine. Grafana is then at http://127.0.0.1:3000.
# Both use the host's network, since powerexp listens on 127.0.0.1. In Docker Desktop, turn on "Enable host networking".
name: powerexp
services:
  prometheus:
    image: prom/prometheus:v3.5.0
    network_mode: host
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
  grafana:
    image: grafana/grafana:12.1.0
    network_mode: host
    restart: unless-stopped
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/host.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/powerexp.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/powerexp.yml:ro
      - ./grafana-host.json:/etc/grafana/dashboards/host.json:ro
      - ./grafana-fleet.json:/etc/grafana/dashboards/fleet.json:ro
      - grafana:/var/lib/grafana
volumes:
  prometheus:
  grafana:
