description: "The receive level of DragonWave Horizon Quantum."
parameters:
  rx: {oid: "1.3.6.1.4.1.7262.2.4.5.2.1.1.3.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
