# Alertmanager notifies nobody of an alert that ends within group_wait, which is 30s by default: longer than
# most outages. holdoff has already waited out the noise, so its alerts take a route with short timers.
route:
  receiver: operators
  group_by: [alertname]
  routes:
    - matchers: ['alertname =~ "Holdoff.+"']
      # One notification an alert. To have a site's outages in one, use [alertname, site].
      group_by: ["..."]
      # Keep both below the `spacing` of holdoff's receiver, 6s by default.
      group_wait: 1s
      group_interval: 3s
      repeat_interval: 12h

receivers:
  # Add your own: email_configs, pagerduty_configs, webhook_configs and so on, each with send_resolved: true.
  - name: operators
