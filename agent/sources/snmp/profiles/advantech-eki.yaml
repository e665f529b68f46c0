description: "Optical receive power of Advantech EKI switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.10297.202.7000.2.5.2.1.6.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
