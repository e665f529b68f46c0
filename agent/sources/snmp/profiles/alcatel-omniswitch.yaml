description: "Optical receive power of Alcatel-Lucent OmniSwitch with AOS 7 or later."
parameters:
  rx: {oid: "1.3.6.1.4.1.6486.801.1.2.1.5.1.1.2.6.1.22.{ifindex}.{index}", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  lanes: true
