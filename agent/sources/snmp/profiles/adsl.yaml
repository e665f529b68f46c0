description: "An ADSL line's state, and its noise margin at the exchange (upstream) and at the modem (downstream)."
profile: link
parameters:
  upstream_margin: {oid: "1.3.6.1.2.1.10.94.1.1.2.1.4.{ifindex}", scale: 0.1, unit: dB, warn_below: 3, bad_below: 0}
  downstream_margin: {oid: "1.3.6.1.2.1.10.94.1.1.3.1.4.{ifindex}", scale: 0.1, unit: dB, warn_below: 3, bad_below: 0}
discover: {}
