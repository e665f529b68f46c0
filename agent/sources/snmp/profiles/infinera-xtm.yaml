description: "Optical receive power of Infinera XTM."
parameters:
  rx: {oid: "1.3.6.1.4.1.8708.2.56.2.6.1.1.4.{index}", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
