description: "Optical receive power of Nokia 1830 PSS."
parameters:
  rx: {oid: "1.3.6.1.4.1.7483.2.2.3.7.5.2.1.2.{ifindex}", scale: 0.01, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
