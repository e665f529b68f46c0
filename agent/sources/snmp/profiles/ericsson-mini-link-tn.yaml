description: "The receive level of Ericsson MINI-LINK TN."
parameters:
  rx: {oid: "1.3.6.1.4.1.193.81.3.4.3.1.3.1.10.{ifindex}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
