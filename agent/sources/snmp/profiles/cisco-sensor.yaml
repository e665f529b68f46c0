description: "Optical receive power from CISCO-ENTITY-SENSOR-MIB, beside the link's state."
profile: link
parameters:
  rx:
    oid: 1.3.6.1.4.1.9.9.91.1.1.1.1.4.{sensor}
    syntax: sensor
    unit: dBm
    # No light: 0 on NX-OS, -32768 on IOS-XR.
    ignore: [0, -32768]
    bad_below: -35
discover:
  kind: optical
