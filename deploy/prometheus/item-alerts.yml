# The agent's own alerts, for those who route everything through Prometheus. The agent has already applied
# the ten-second rule, dependencies, flapping and maintenance, so no rule here has a `for`.
groups:
  - name: holdoff-items
    # The alert for the shortest outage fires for up_after, 10 s by default.
    interval: 5s
    rules:
      # A failed scrape or a restart must not resolve an alert and raise it again. So one that was firing
      # is kept for up to 15 minutes while its agent does not answer and no other agent reports the item.
      - record: item:holdoff_alert_firing:max
        expr: |
          max without (instance) (
            holdoff_alert_firing
            or (
              last_over_time(holdoff_alert_firing[15m])
              and on (job, instance) up == 0
              and ignoring (instance) item:holdoff_alert_firing:max
              unless on (job, item) holdoff_monitored
            )
          )

      # Without `job`, the labels are those of the alert that the agent would send.
      - alert: HoldoffItemDown
        expr: max without (job) (item:holdoff_alert_firing:max{alertname="HoldoffItemDown"})
        annotations:
          summary: '{{ $labels.item }} is down'
      - alert: HoldoffItemFlapping
        expr: max without (job) (item:holdoff_alert_firing:max{alertname="HoldoffItemFlapping"})
        annotations:
          summary: '{{ $labels.item }} keeps going down and up'
      - alert: HoldoffMkViolated
        expr: max without (job) (item:holdoff_alert_firing:max{alertname="HoldoffMkViolated"})
        annotations:
          summary: '{{ $labels.item }} violates its (m,k) window'
      - alert: HoldoffParameterWarning
        expr: max without (job) (item:holdoff_alert_firing:max{alertname="HoldoffParameterWarning"})
        annotations:
          summary: '{{ $labels.item }} has a parameter at its warning level'
      - alert: HoldoffUnobserved
        expr: max without (job) (item:holdoff_alert_firing:max{alertname="HoldoffUnobserved"})
        annotations:
          summary: '{{ or $labels.item $labels.broker $labels.source $labels.agent }} cannot be observed'
      - alert: HoldoffRedundancyLost
        expr: max without (job) (item:holdoff_alert_firing:max{alertname="HoldoffRedundancyLost"})
        annotations:
          summary: '{{ $labels.item }} has lost its redundancy'
