description: "Signal and noise floor of a Ubiquiti airMAX radio."
parameters:
  signal: {oid: "1.3.6.1.4.1.41112.1.4.5.1.5.{index}", unit: dBm, ignore: 0, bad_below: -90}
  noise: {oid: "1.3.6.1.4.1.41112.1.4.5.1.8.{index}", unit: dBm, ignore: 0}
discover:
  kind: radio
  interface: ath0
