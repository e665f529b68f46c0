description: "Optical receive power of Nokia SR OS."
parameters:
  rx: {oid: "1.3.6.1.4.1.6527.3.1.2.2.4.31.1.21.1.{ifindex}", milliwatts: 0.0001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
