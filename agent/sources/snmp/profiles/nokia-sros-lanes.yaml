description: "Optical receive power of Nokia SR OS transceivers with several lanes."
parameters:
  rx: {oid: "1.3.6.1.4.1.6527.3.1.2.2.4.66.1.17.1.{ifindex}.{index}", milliwatts: 0.0001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  lanes: true
  instead_of: nokia-sros
