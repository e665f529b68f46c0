rule_files: [../item-alerts.yml]
evaluation_interval: 5s

tests:
  - name: the shortest outage, seen by two agents, is one alert
    interval: 5s
    input_series:
      - {series: 'holdoff_alert_firing{job="holdoff", instance="a", alertname="HoldoffItemDown", item="uplink", site="n"}', values: _ _ 1 1 stale}
      - {series: 'holdoff_alert_firing{job="holdoff", instance="b", alertname="HoldoffItemDown", item="uplink", site="n"}', values: _ _ _ 1 1 stale}
      - {series: 'up{job="holdoff", instance="a"}', values: 1x10}
      - {series: 'up{job="holdoff", instance="b"}', values: 1x10}
    alert_rule_test:
      - {alertname: HoldoffItemDown, eval_time: 5s, exp_alerts: []}
      - alertname: HoldoffItemDown
        eval_time: 15s
        exp_alerts: &down
          - {exp_labels: {item: uplink, site: n}, exp_annotations: {summary: uplink is down}}
      - {alertname: HoldoffItemDown, eval_time: 25s, exp_alerts: []}

  - name: an alert outlasts a dead agent by 15 minutes
    interval: 5s
    input_series:
      - {series: 'holdoff_alert_firing{job="holdoff", instance="a", alertname="HoldoffItemDown", item="uplink", site="n"}', values: 1 1 stale}
      - {series: 'up{job="holdoff", instance="a"}', values: 1 1 0x200}
    alert_rule_test:
      - {alertname: HoldoffItemDown, eval_time: 10s, exp_alerts: *down}
      - {alertname: HoldoffItemDown, eval_time: 14m, exp_alerts: *down}
      - {alertname: HoldoffItemDown, eval_time: 16m, exp_alerts: []}

  - name: a failed scrape does not bring back an alert that had ended
    interval: 5s
    input_series:
      - {series: 'holdoff_alert_firing{job="holdoff", instance="a", alertname="HoldoffItemDown", item="uplink", site="n"}', values: 1 1 stale}
      - {series: 'up{job="holdoff", instance="a"}', values: 1 1 1 0x5}
    alert_rule_test:
      - {alertname: HoldoffItemDown, eval_time: 15s, exp_alerts: []}

  - name: a living agent's word counts for more than a dead one's
    interval: 5s
    input_series:
      - {series: 'holdoff_alert_firing{job="holdoff", instance="a", alertname="HoldoffItemDown", item="uplink", site="n"}', values: 1 1 stale}
      - {series: 'holdoff_alert_firing{job="holdoff", instance="b", alertname="HoldoffItemDown", item="uplink", site="n"}', values: 1x4 stale}
      - {series: 'holdoff_monitored{job="holdoff", instance="b", item="uplink", site="n"}', values: 1x10}
      - {series: 'up{job="holdoff", instance="a"}', values: 1 1 0x8}
      - {series: 'up{job="holdoff", instance="b"}', values: 1x10}
    alert_rule_test:
      - {alertname: HoldoffItemDown, eval_time: 20s, exp_alerts: *down}
      - {alertname: HoldoffItemDown, eval_time: 25s, exp_alerts: []}

  - name: each of the other alerts passes under its own name
    interval: 5s
    input_series:
      - {series: 'holdoff_alert_firing{alertname="HoldoffItemFlapping", item="a"}', values: "1"}
      - {series: 'holdoff_alert_firing{alertname="HoldoffMkViolated", item="b"}', values: "1"}
      - {series: 'holdoff_alert_firing{alertname="HoldoffParameterWarning", item="c"}', values: "1"}
      - {series: 'holdoff_alert_firing{alertname="HoldoffUnobserved", item="d"}', values: "1"}
      - {series: 'holdoff_alert_firing{alertname="HoldoffUnobserved", broker="plant"}', values: "1"}
    alert_rule_test:
      - {alertname: HoldoffItemDown, eval_time: 5s, exp_alerts: []}
      - alertname: HoldoffItemFlapping
        eval_time: 5s
        exp_alerts: [{exp_labels: {item: a}, exp_annotations: {summary: a keeps going down and up}}]
      - alertname: HoldoffMkViolated
        eval_time: 5s
        exp_alerts: [{exp_labels: {item: b}, exp_annotations: {summary: "b violates its (m,k) window"}}]
      - alertname: HoldoffParameterWarning
        eval_time: 5s
        exp_alerts: [{exp_labels: {item: c}, exp_annotations: {summary: c has a parameter at its warning level}}]
      - alertname: HoldoffUnobserved
        eval_time: 5s
        exp_alerts:
          - {exp_labels: {item: d}, exp_annotations: {summary: d cannot be observed}}
          - {exp_labels: {broker: plant}, exp_annotations: {summary: plant cannot be observed}}

  - name: lost redundancy is passed on
    interval: 5s
    input_series:
      - {series: 'holdoff_alert_firing{job="holdoff",instance="a",alertname="HoldoffRedundancyLost",item="lag"}', values: 1x4}
    alert_rule_test:
      - alertname: HoldoffRedundancyLost
        eval_time: 10s
        exp_alerts:
          - {exp_labels: {item: lag}, exp_annotations: {summary: lag has lost its redundancy}}
