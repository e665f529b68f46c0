description: "Optical receive power of Datacom DmSwitch."
parameters:
  rx: {oid: "1.3.6.1.4.1.3709.3.5.201.1.28.1.1.4.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
