description: "Optical receive power of ADVA FSP 3000 with AOS, supervisory channel."
parameters:
  rx: {oid: "1.3.6.1.4.1.2544.1.20.1.5.2.1.1.1.{ifindex}", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
