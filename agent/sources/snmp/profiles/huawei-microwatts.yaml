description: "Optical receive power of Huawei switches that send microwatts."
parameters:
  rx: {oid: "1.3.6.1.4.1.2011.5.25.31.1.1.3.1.8.{sensor}", milliwatts: 0.001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
