description: "Optical receive power of Ericsson routers with IPOS."
parameters:
  rx: {oid: "1.3.6.1.4.1.193.218.2.50.1.2.1.3.{index}.2", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
