description: "Optical receive power of Hirschmann switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.248.14.1.1.13.1.35.{index}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  interface: ["{1}/{2}", "{1}.{2}"]
