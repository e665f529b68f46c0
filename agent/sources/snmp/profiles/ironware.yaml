description: "Optical receive power of Brocade and Ruckus switches with IronWare."
parameters:
  rx: {oid: "1.3.6.1.4.1.1991.1.1.3.3.6.1.3.{ifindex}", syntax: first_number, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
