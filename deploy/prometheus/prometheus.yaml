# List every worker: each reports its own sites only.

rule_files: [rules.yaml]

scrape_configs:
  - job_name: gustline
    scrape_interval: 30s
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # If the workers have a token:
    # authorization:
    #   credentials_file: /etc/prometheus/gustline-token
