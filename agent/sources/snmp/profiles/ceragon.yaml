description: "The receive level of Ceragon FibeAir."
parameters:
  rx: {oid: "1.3.6.1.4.1.2281.10.5.1.1.2.{ifindex}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
