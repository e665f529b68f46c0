description: "The receive level of Ericsson MINI-LINK outdoor units."
parameters:
  rx: {oid: "1.3.6.1.4.1.193.223.2.7.1.1.1.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
