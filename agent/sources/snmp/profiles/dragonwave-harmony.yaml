description: "The receive level of DragonWave Harmony Enhanced."
parameters:
  rx: {oid: "1.3.6.1.4.1.7262.4.5.12.203.1.1.5.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
