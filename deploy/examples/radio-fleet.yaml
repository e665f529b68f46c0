# Radio links that each publish once a second, for example on radios/hill/r17/perf:
#   {"ts": 1767225600, "lost": 0, "total": 812, "rf": {"rssi": -61, "snr": 28}}
ledger: /var/lib/holdoff/holdoff.db

brokers:
  field: {url: "mqtts://192.0.2.10:8883", username: holdoff, password: "${MQTT_PASSWORD}"}

alerts:
  incidents: true                # one alert for the outages of one fault
  alertmanager: ["http://127.0.0.1:9093"]

profiles:
  radio:
    profile: y1563               # bad when more than half of a second's frames are lost
    parameters:
      rssi: {field: rf.rssi, unit: dBm, bad_below: -85, warn_below: -75}
      snr: {field: rf.snr, unit: dB, warn_below: 12}

items:
  # Every radio that is heard becomes an item.
  - name: "{site}-{id}"
    labels: {site: "{site}"}
    mqtt: {broker: field, topic: "radios/{site}/{id}/perf", timestamp: ts}
    profile: radio
    # A fading link may never be bad for ten seconds in a row. More than 20 in 100 take it down as well.
    mk: {m: 80, k: 100, fails: true}
    objective: 99.9%
    max_items: 2000
    forget_after: 30d
