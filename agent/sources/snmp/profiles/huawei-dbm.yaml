description: "Optical receive power of Huawei routers and switches that send hundredths of a dBm."
parameters:
  rx: {oid: "1.3.6.1.4.1.2011.5.25.31.1.1.3.1.8.{sensor}", scale: 0.01, unit: dBm, ignore: [0, -1], valid_max: 30, bad_below: -35}
discover:
  kind: optical
  if_negative: [1.3.6.1.4.1.2011.5.25.31.1.1.3.1.8, 1.3.6.1.4.1.2011.5.25.31.1.1.3.1.9]
  instead_of: huawei-microwatts
