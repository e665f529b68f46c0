global:
  evaluation_interval: 15s

scrape_configs:
  # The alert rules look for a job whose name starts with holdoff.
  - job_name: holdoff
    # The figures do not depend on this. It is below up_after so that every outage shows in holdoff_up
    # and holdoff_alert_firing.
    scrape_interval: 5s
    static_configs:
      # Shards, and agents that watch the same items, go in one job and differ only in `instance`.
      - targets: ["127.0.0.1:10563"]

rule_files:
  - recording-rules.yml
  - agent-alerts.yml
  # Only where the agents do not send to Alertmanager themselves:
  # - item-alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]
