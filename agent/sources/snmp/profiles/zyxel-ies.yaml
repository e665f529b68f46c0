description: "Optical receive power of Zyxel IES-5200."
parameters:
  rx: {oid: "1.3.6.1.4.1.890.1.5.13.13.4.4.1.21.{ifindex}", scale: 0.0001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
