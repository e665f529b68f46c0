# What an agent cannot be relied on to say about itself.
groups:
  - name: holdoff-agents
    rules:
      - alert: HoldoffAgentDown
        expr: up{job=~"holdoff.*"} == 0
        for: 1m
        annotations:
          summary: The agent {{ $labels.instance }} does not answer
          description: If it has stopped, its items are unmonitored and raise no alert.

      - alert: HoldoffAgentMissing
        expr: absent(up{job=~"holdoff.*"})
        for: 5m
        annotations:
          summary: Prometheus scrapes no holdoff agent
          description: No job whose name starts with holdoff has a target.

      # Compares the agent with itself, so that a difference between two machines' clocks does not matter.
      - alert: HoldoffAgentStalled
        expr: changes(holdoff_judged_timestamp_seconds[2m]) == 0 and on (job, instance) up == 1
        for: 2m
        annotations:
          summary: The agent {{ $labels.instance }} answers, but judges no seconds
          description: See its log. After its clock has stepped back, it waits for the clock to catch up.

      - alert: HoldoffAgentLagging
        expr: rate(holdoff_late_ticks_total[5m]) > 0.05 or avg_over_time(holdoff_tick_lag_seconds[5m]) > 1
        for: 10m
        annotations:
          summary: The agent {{ $labels.instance }} falls behind
          description: Seconds that it misses are unmonitored. Give it more CPU, or split its items with --shard.

      - alert: HoldoffLedgerUnwritable
        expr: holdoff_ledger_writable == 0
        for: 1m
        annotations:
          summary: The agent {{ $labels.instance }} cannot write its ledger
          description: Detection goes on, but what is not written is lost if it stops. Check the disk.

      - alert: HoldoffReloadFailed
        expr: holdoff_config_last_reload_successful == 0
        for: 5m
        annotations:
          summary: The agent {{ $labels.instance }} refused its new configuration
          description: It runs on the old one and would not start again. holdoff check names the mistake.

      - alert: HoldoffAlertsUndelivered
        expr: holdoff_alert_backlog > 0
        for: 5m
        annotations:
          summary: The agent {{ $labels.instance }} cannot deliver alerts to {{ $labels.receiver }}
          description: It keeps trying. Its log gives the receiver's answer.

      # The last part is for a drop before the first scrape, which increase() does not see.
      - alert: HoldoffAlertsDropped
        expr: |
          increase(holdoff_alerts_dropped_total[15m]) > 0
          or increase(holdoff_alert_deliveries_total{result="dropped"}[15m]) > 0
          or (
            holdoff_alert_deliveries_total{result="dropped"} > 0
            unless last_over_time(holdoff_alert_deliveries_total{result="dropped"}[1h] offset 15m)
          )
        annotations:
          summary: The agent {{ $labels.instance }} has dropped alerts
          description: They were never delivered. holdoff outages lists what happened.
