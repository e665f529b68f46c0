description: "Optical receive power of Juniper transceivers with several lanes."
parameters:
  rx: {oid: "1.3.6.1.4.1.2636.3.60.1.2.1.1.6.{ifindex}.{index}", scale: 0.01, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  lanes: true
  instead_of: juniper-optics
