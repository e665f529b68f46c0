description: "Optical receive power of Infinera with IQ NOS."
parameters:
  rx: {oid: "1.3.6.1.4.1.21296.2.2.2.3.1.1.1.3.{ifindex}", syntax: first_number, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
