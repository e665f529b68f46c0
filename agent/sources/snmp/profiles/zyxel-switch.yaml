description: "Optical receive power of Zyxel switches with ZyNOS."
parameters:
  rx: {oid: "1.3.6.1.4.1.890.1.15.3.84.1.2.1.6.{ifindex}.5", scale: 0.01, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
