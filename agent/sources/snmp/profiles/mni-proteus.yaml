description: "The receive level of Microwave Networks Proteus."
parameters:
  rx: {oid: "1.3.6.1.4.1.3323.13.1.4.1.1.3.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
