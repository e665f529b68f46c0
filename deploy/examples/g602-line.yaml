# An analogue line judged by ITU-T G.602. Its test set publishes once a second:
#   {"los": false, "pilot": -20.4, "noise": 48000}
ledger: /var/lib/holdoff/holdoff.db
windows: [24h, 30d, 365d]

brokers:
  station: {url: "mqtt://192.0.2.20:1883"}

alerts:
  incidents: true                # one alert for the outages of one fault
  alertmanager: ["http://127.0.0.1:9093"]

items:
  - name: line-4
    mqtt: {broker: station, topic: lines/4/levels}
    profile: g602                # loss of signal, pilot 10 dB under nominal, or noise above 1,000,000 pW
    parameters:
      pilot: {unit: dBm, nominal: -20, warn_drop: 4}
      noise: {warn_above: 1e5}
    # The test set does not report over the line itself, so its silence says nothing about the line.
    on_silence: unmonitored
    objective: 99.6%
