description: "Optical receive power of HPE and H3C switches with Comware."
parameters:
  rx: {oid: "1.3.6.1.4.1.25506.2.70.1.1.1.12.{ifindex}", scale: 0.01, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
