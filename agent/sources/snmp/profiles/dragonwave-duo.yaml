description: "The receive level of DragonWave Horizon Duo."
parameters:
  rx: {oid: "1.3.6.1.4.1.7262.2.3.5.2.2.1.4.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
