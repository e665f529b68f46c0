rule_files: [../recording-rules.yml]
evaluation_interval: 1m
group_eval_order: [holdoff-30d, holdoff-figures]

# In two hours, with a sample a minute: "east" is down from minute 70 to 76 and "west" never.
tests:
  - name: two shards
    interval: 1m
    input_series:
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="east", site="n", state="up"}', values: &up 0+60x70 4200x5 4260+60x43}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="east", site="n", state="down"}', values: &down 0x70 60+60x5 360x43}
      - {series: 'holdoff_failures_total{job="holdoff", instance="a", item="east", site="n"}', values: &failures 0x70 1x49}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="b", item="west", state="up"}', values: 0+60x120}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="b", item="west", state="down"}', values: 0x120}
      - {series: 'holdoff_failures_total{job="holdoff", instance="b", item="west"}', values: 0x120}
    # Rounding to whole seconds, or to a millionth, allows for the extrapolation in increase().
    promql_expr_test: &figures
      - expr: round(item:holdoff_operational_availability:ratio{window="1h"} * 1e6)
        eval_time: 2h
        exp_samples:
          - {labels: '{job="holdoff", item="east", site="n", window="1h"}', value: 900000}
          - {labels: '{job="holdoff", item="west", window="1h"}', value: 1000000}
      - expr: round(item:holdoff_operational_mtbf:seconds{window=~"1h|all"})
        eval_time: 2h
        exp_samples:
          - {labels: '{job="holdoff", item="east", site="n", window="1h"}', value: 3240}
          - {labels: '{job="holdoff", item="east", site="n", window="all"}', value: 6840}
      - expr: round(item:holdoff_operational_mttr:seconds{window="1h"})
        eval_time: 2h
        exp_samples:
          - {labels: '{job="holdoff", item="east", site="n", window="1h"}', value: 360}
      - expr: round(job:holdoff_operational_availability:ratio * 1e6)
        eval_time: 2h
        exp_samples:
          - {labels: '{job="holdoff", window="1h"}', value: 950000}
          - {labels: '{job="holdoff", window="24h"}', value: 975000}
          - {labels: '{job="holdoff", window="30d"}', value: 975000}
          - {labels: '{job="holdoff", window="all"}', value: 975000}
      - expr: round(job:holdoff_operational_mtbf:seconds)
        eval_time: 2h
        exp_samples:
          - {labels: '{job="holdoff", window="1h"}', value: 6840}
          - {labels: '{job="holdoff", window="24h"}', value: 14040}
          - {labels: '{job="holdoff", window="30d"}', value: 14040}
          - {labels: '{job="holdoff", window="all"}', value: 14040}
      - expr: round(job:holdoff_operational_mttr:seconds{window="24h"})
        eval_time: 2h
        exp_samples:
          - {labels: '{job="holdoff", window="24h"}', value: 360}

  - name: a second agent on one of the items changes nothing, nor does a third that missed the outage
    interval: 1m
    input_series:
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="east", site="n", state="up"}', values: *up}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="east", site="n", state="down"}', values: *down}
      - {series: 'holdoff_failures_total{job="holdoff", instance="a", item="east", site="n"}', values: *failures}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="b", item="east", site="n", state="up"}', values: *up}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="b", item="east", site="n", state="down"}', values: *down}
      - {series: 'holdoff_failures_total{job="holdoff", instance="b", item="east", site="n"}', values: *failures}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="c", item="east", site="n", state="up"}', values: 0+60x65 _x20 3900+60x34}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="c", item="east", site="n", state="down"}', values: 0x65 _x20 0x34}
      - {series: 'holdoff_failures_total{job="holdoff", instance="c", item="east", site="n"}', values: 0x65 _x20 0x34}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="b", item="west", state="up"}', values: 0+60x120}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="b", item="west", state="down"}', values: 0x120}
      - {series: 'holdoff_failures_total{job="holdoff", instance="b", item="west"}', values: 0x120}
    promql_expr_test: *figures

  - name: an item that was never observed has no figures
    interval: 1m
    input_series:
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="typo", state="up"}', values: 0x10}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="typo", state="down"}', values: 0x10}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="typo", state="unmonitored"}', values: 0+60x10}
      - {series: 'holdoff_failures_total{job="holdoff", instance="a", item="typo"}', values: 0x10}
    promql_expr_test:
      - {expr: '{__name__=~".*operational.*"}', eval_time: 10m, exp_samples: []}

  - name: a restarting agent's items stay in the fleet's sums
    interval: 1m
    input_series:
      - {series: 'holdoff_failures_total{job="holdoff", instance="a", item="east"}', values: 3x4 stale}
      - {series: 'holdoff_failures_total{job="holdoff", instance="b", item="west"}', values: 1x10}
    promql_expr_test:
      - expr: job:holdoff_failures:increase{window="all"}
        eval_time: 10m
        exp_samples:
          - {labels: 'job:holdoff_failures:increase{job="holdoff", window="all"}', value: 4}

  - name: unreachable time lowers only the service availability
    interval: 1m
    input_series:
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="acme", state="up"}', values: 900x10}
      - {series: 'holdoff_state_seconds_total{job="holdoff", instance="a", item="acme", state="down"}', values: 0x10}
      - {series: 'holdoff_unreachable_seconds_total{job="holdoff", instance="a", item="acme"}', values: 100x10}
    promql_expr_test:
      - expr: '{__name__=~".*availability:ratio", window="all"}'
        eval_time: 10m
        exp_samples:
          - {labels: 'item:holdoff_operational_availability:ratio{job="holdoff", item="acme", window="all"}', value: 1}
          - {labels: 'job:holdoff_operational_availability:ratio{job="holdoff", window="all"}', value: 1}
          - {labels: 'item:holdoff_operational_service_availability:ratio{job="holdoff", item="acme", window="all"}', value: 0.9}
          - {labels: 'job:holdoff_operational_service_availability:ratio{job="holdoff", window="all"}', value: 0.9}
