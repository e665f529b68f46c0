rule_files: [../agent-alerts.yml]
evaluation_interval: 30s

tests:
  - name: a restart, one late tick and a short backlog raise nothing
    interval: 30s
    input_series:
      - {series: 'up{job="holdoff", instance="a"}', values: 1x9 0 1x30}
      - {series: 'up{job="node", instance="a"}', values: 0x40}
      - {series: 'holdoff_judged_timestamp_seconds{job="holdoff", instance="a"}', values: 0+30x9 stale 330+30x30}
      - {series: 'holdoff_late_ticks_total{job="holdoff", instance="a"}', values: 0x4 1x4 stale 0x30}
      - {series: 'holdoff_tick_lag_seconds{job="holdoff", instance="a"}', values: 0x4 20 0x35}
      - {series: 'holdoff_ledger_writable{job="holdoff", instance="a"}', values: 1x4 0 1x35}
      - {series: 'holdoff_config_last_reload_successful{job="holdoff", instance="a"}', values: 1 0 0 1x37}
      - {series: 'holdoff_alert_backlog{job="holdoff", instance="a", receiver="pager"}', values: 0 4 2 0x37}
      - {series: 'holdoff_alerts_dropped_total{job="holdoff", instance="a"}', values: 0x40}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: []}

  - name: no agent at all
    interval: 30s
    input_series:
      - {series: 'up{job="node", instance="a"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{alertname="HoldoffAgentMissing"}', value: 1}]

  - name: each fault raises its own alert and no other
    interval: 30s
    input_series:
      - {series: 'up{job="holdoff-south", instance="dead"}', values: 1x9 0x30}
      - {series: 'holdoff_judged_timestamp_seconds{job="holdoff-south", instance="dead"}', values: 0+30x9 stale}
      - {series: 'up{job="holdoff", instance="stalled"}', values: 1x40}
      - {series: 'holdoff_judged_timestamp_seconds{job="holdoff", instance="stalled"}', values: 0+30x9 270x30}
      - {series: 'holdoff_late_ticks_total{job="holdoff", instance="often-late"}', values: 0+3x40}
      - {series: 'holdoff_tick_lag_seconds{job="holdoff", instance="far-behind"}', values: 4x40}
      - {series: 'holdoff_ledger_writable{job="holdoff", instance="full"}', values: 1x9 0x30}
      - {series: 'holdoff_config_last_reload_successful{job="holdoff", instance="typo"}', values: 1x9 0x30}
      - {series: 'holdoff_alert_backlog{job="holdoff", instance="cut-off", receiver="pager"}', values: 0x9 2x30}
      - {series: 'holdoff_alerts_dropped_total{job="holdoff", instance="flooded"}', values: 0x29 7x10}
      - {series: 'holdoff_alert_deliveries_total{job="holdoff", instance="refused", result="dropped"}', values: _x30 1x10}
    promql_expr_test:
      - expr: count by (alertname, instance) (count_over_time(ALERTS{alertstate="firing"}[20m]))
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="HoldoffAgentDown", instance="dead"}', value: 1}
          - {labels: '{alertname="HoldoffAgentStalled", instance="stalled"}', value: 1}
          - {labels: '{alertname="HoldoffAgentLagging", instance="often-late"}', value: 1}
          - {labels: '{alertname="HoldoffAgentLagging", instance="far-behind"}', value: 1}
          - {labels: '{alertname="HoldoffLedgerUnwritable", instance="full"}', value: 1}
          - {labels: '{alertname="HoldoffReloadFailed", instance="typo"}', value: 1}
          - {labels: '{alertname="HoldoffAlertsUndelivered", instance="cut-off"}', value: 1}
          - {labels: '{alertname="HoldoffAlertsDropped", instance="flooded"}', value: 1}
          - {labels: '{alertname="HoldoffAlertsDropped", instance="refused"}', value: 1}

  - name: a drop is forgotten after 15 minutes, and the next one is seen
    interval: 30s
    input_series:
      - {series: 'holdoff_alert_deliveries_total{job="holdoff", instance="a", result="dropped"}', values: 1x39 2x10}
    promql_expr_test:
      - {expr: 'count(ALERTS{alertname="HoldoffAlertsDropped"})', eval_time: 19m, exp_samples: []}
      - {expr: 'count(ALERTS{alertname="HoldoffAlertsDropped"})', eval_time: 21m, exp_samples: [{value: 1}]}
