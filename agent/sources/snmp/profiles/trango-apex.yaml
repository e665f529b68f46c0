description: "The receive level of Trango Apex Lynx and ApexPlus."
parameters:
  rx: {oid: "1.3.6.1.4.1.5454.1.80.3.14.2.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
