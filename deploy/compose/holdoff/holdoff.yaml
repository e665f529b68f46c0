listen: 0.0.0.0:10563
ledger: /var/lib/holdoff/holdoff.db
web: {url: "http://localhost:10563"}

brokers:
  stack: {url: "mqtt://mosquitto:1883"}

alerts:
  incidents: true                # one alert for the outages of one fault
  alertmanager: ["http://alertmanager:9093"]

items:
  # {"flr": 0.0} once a second on links/north/perf makes the item link-north.
  - name: "link-{id}"
    mqtt: {broker: stack, topic: "links/{id}/perf"}
    profile: y1563
    mk: {m: 95, k: 100}
    objective: 99.9%
