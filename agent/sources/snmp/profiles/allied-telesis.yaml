description: "Optical receive power of Allied Telesis AlliedWare Plus."
parameters:
  rx: {oid: "1.3.6.1.4.1.207.8.4.4.3.28.1.5.1.3.{ifindex}.{index}", milliwatts: 0.0001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  lanes: true
