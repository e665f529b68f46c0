description: "Optical receive power of Alpine Optoelectronics TDCM amplifiers."
parameters:
  rx: {oid: "1.3.6.1.4.1.52326.1.1.1.1.10.2.{index}", syntax: first_number, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
