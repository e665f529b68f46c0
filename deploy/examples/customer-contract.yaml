# A customer's line behind an access router, under a contract for office hours. See docs/contracts.md.
#   holdoff report --config customer-contract.yaml --contract acme --month 2026-11 --output acme.html

items:
  - name: access-router
    ping: {host: 192.0.2.1}
  - name: acme-line
    description: Acme's head office
    ping: {host: 192.0.2.9}
    # While the router is down, the line's silence is lost time, and raises no alert of its own.
    depends_on: [access-router]

contracts:
  - name: acme
    items: [acme-line]
    objective: 99.9%
    # A line that loses 45 % of its frames is still available, so promise its quality too.
    max_loss: 0.1%
    max_delay: 20ms
    timezone: Europe/Oslo
    hours:
      - {every: [monday, tuesday, wednesday, thursday, friday], at: "08:00", until: "17:00"}
      - {every: saturday, at: "10:00", until: "14:00"}
    # holdoff annotate ID --cause "customer power" takes an outage out of the result.
    excluded_causes: [customer power]
    credits:
      - {below: 99.9%, credit: 5%}
      - {below: 99%, credit: 20%}
