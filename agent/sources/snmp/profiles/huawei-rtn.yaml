description: "The receive level of Huawei OptiX RTN."
parameters:
  rx: {oid: "1.3.6.1.4.1.2011.2.25.4.40.4.10.30.1.9.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
