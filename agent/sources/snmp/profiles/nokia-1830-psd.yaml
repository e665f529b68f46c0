description: "Optical receive power of Nokia 1830 PSD."
parameters:
  rx: {oid: "1.3.6.1.4.1.7483.2.2.7.3.1.4.1.2.{ifindex}.5", scale: 0.1, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
