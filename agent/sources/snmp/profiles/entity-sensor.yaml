description: "Optical receive power from ENTITY-SENSOR-MIB (Arista and others), beside the link's state."
profile: link
parameters:
  rx: {oid: "1.3.6.1.2.1.99.1.1.1.4.{sensor}", syntax: sensor, unit: dBm, bad_below: -35}
discover:
  kind: optical
