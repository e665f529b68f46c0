# Figures across agents, from the raw counters. These count planned work as down time, hence "operational".
#
# Series that differ only in `instance` are one item seen by several agents. It counts once, with the most
# that any of them saw.
#
# For another range, copy the three `increase` rules and change the range and `window`. The rest follows.
groups:
  - name: holdoff-30d
    # A month of samples is costly to read. Past 5m, the results would go stale between evaluations.
    interval: 4m
    rules:
      - record: item:holdoff_state_seconds:increase
        expr: max without (instance) (increase(holdoff_state_seconds_total[30d]))
        labels: {window: 30d}
      - record: item:holdoff_failures:increase
        expr: max without (instance) (increase(holdoff_failures_total[30d]))
        labels: {window: 30d}
      - record: item:holdoff_unreachable_seconds:increase
        expr: max without (instance) (increase(holdoff_unreachable_seconds_total[30d]))
        labels: {window: 30d}

  - name: holdoff-figures
    interval: 1m
    rules:
      - record: item:holdoff_state_seconds:increase
        expr: max without (instance) (increase(holdoff_state_seconds_total[1h]))
        labels: {window: 1h}
      - record: item:holdoff_failures:increase
        expr: max without (instance) (increase(holdoff_failures_total[1h]))
        labels: {window: 1h}
      - record: item:holdoff_unreachable_seconds:increase
        expr: max without (instance) (increase(holdoff_unreachable_seconds_total[1h]))
        labels: {window: 1h}

      - record: item:holdoff_state_seconds:increase
        expr: max without (instance) (increase(holdoff_state_seconds_total[24h]))
        labels: {window: 24h}
      - record: item:holdoff_failures:increase
        expr: max without (instance) (increase(holdoff_failures_total[24h]))
        labels: {window: 24h}
      - record: item:holdoff_unreachable_seconds:increase
        expr: max without (instance) (increase(holdoff_unreachable_seconds_total[24h]))
        labels: {window: 24h}

      # The counters run from the start of the ledger. Looking back keeps a restarting agent's items in the sums.
      - record: item:holdoff_state_seconds:increase
        expr: max without (instance) (last_over_time(holdoff_state_seconds_total[15m]))
        labels: {window: all}
      - record: item:holdoff_failures:increase
        expr: max without (instance) (last_over_time(holdoff_failures_total[15m]))
        labels: {window: all}
      - record: item:holdoff_unreachable_seconds:increase
        expr: max without (instance) (last_over_time(holdoff_unreachable_seconds_total[15m]))
        labels: {window: all}

      # "> 0" leaves a figure absent where its divisor is zero.
      - record: item:holdoff_operational_availability:ratio
        expr: |
          sum without (state) (item:holdoff_state_seconds:increase{state="up"})
          / (sum without (state) (item:holdoff_state_seconds:increase{state=~"up|down"}) > 0)
      - record: item:holdoff_operational_service_availability:ratio
        expr: |
          sum without (state) (item:holdoff_state_seconds:increase{state="up"})
          / (sum without (state) (item:holdoff_state_seconds:increase{state=~"up|down"})
            + item:holdoff_unreachable_seconds:increase > 0)
      - record: item:holdoff_operational_mtbf:seconds
        expr: |
          sum without (state) (item:holdoff_state_seconds:increase{state="up"})
          / (item:holdoff_failures:increase > 0)
      - record: item:holdoff_operational_mttr:seconds
        expr: |
          sum without (state) (item:holdoff_state_seconds:increase{state="down"})
          / (item:holdoff_failures:increase > 0)

      # A fleet's figure is a ratio of sums: a mean of the items' ratios would leave out those that never failed.
      - record: job:holdoff_state_seconds:increase
        expr: sum by (job, window, state) (item:holdoff_state_seconds:increase)
      - record: job:holdoff_failures:increase
        expr: sum by (job, window) (item:holdoff_failures:increase)
      - record: job:holdoff_unreachable_seconds:increase
        expr: sum by (job, window) (item:holdoff_unreachable_seconds:increase)
      - record: job:holdoff_operational_availability:ratio
        expr: |
          sum without (state) (job:holdoff_state_seconds:increase{state="up"})
          / (sum without (state) (job:holdoff_state_seconds:increase{state=~"up|down"}) > 0)
      - record: job:holdoff_operational_service_availability:ratio
        expr: |
          sum without (state) (job:holdoff_state_seconds:increase{state="up"})
          / (sum without (state) (job:holdoff_state_seconds:increase{state=~"up|down"})
            + job:holdoff_unreachable_seconds:increase > 0)
      - record: job:holdoff_operational_mtbf:seconds
        expr: |
          sum without (state) (job:holdoff_state_seconds:increase{state="up"})
          / (job:holdoff_failures:increase > 0)
      - record: job:holdoff_operational_mttr:seconds
        expr: |
          sum without (state) (job:holdoff_state_seconds:increase{state="down"})
          / (job:holdoff_failures:increase > 0)
