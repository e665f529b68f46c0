# ../prometheus/prometheus.yml, with the stack's host names and paths.
global:
  evaluation_interval: 15s

scrape_configs:
  - job_name: holdoff
    scrape_interval: 5s
    static_configs:
      - targets: ["holdoff:10563"]

rule_files:
  - rules/recording-rules.yml
  - rules/agent-alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
