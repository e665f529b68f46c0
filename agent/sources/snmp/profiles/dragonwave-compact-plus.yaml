description: "The receive level of DragonWave Horizon Compact+."
parameters:
  rx: {oid: "1.3.6.1.4.1.7262.2.5.4.2.1.1.3.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
