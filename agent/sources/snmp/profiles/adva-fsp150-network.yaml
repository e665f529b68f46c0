description: "Optical receive power of ADVA FSP 150, network ports."
parameters:
  rx: {oid: "1.3.6.1.4.1.2544.1.12.5.1.5.1.34.{index}.3", unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  port_oid: "1.3.6.1.4.1.2544.1.12.4.1.7.1.2.{index}"
