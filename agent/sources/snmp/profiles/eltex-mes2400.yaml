description: "Optical receive power of Eltex MES 2400."
parameters:
  rx: {oid: "1.3.6.1.4.1.35265.52.1.1.3.2.1.8.{ifindex}.5.{index}", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  lanes: true
