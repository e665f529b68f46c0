description: "Optical receive power of HPE ProCurve and ArubaOS-Switch."
parameters:
  rx: {oid: "1.3.6.1.4.1.11.2.14.11.5.1.82.1.1.1.1.15.{ifindex}", scale: 0.001, unit: dBm, ignore: [0, -99999999], valid_max: 30, bad_below: -35}
discover:
  kind: optical
