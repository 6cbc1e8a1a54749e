global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: powerexp
    static_configs:
      - targets: ['127.0.0.1:9101']
    # With --web.config.file:
    # scheme: https
    # tls_config: { ca_file: ca.pem }
    # basic_auth: { username: prometheus, password_file: powerexp.password }
    # With --auth-token-file:
    # authorization: { credentials_file: powerexp.token }
