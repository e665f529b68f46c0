description: "Optical receive power on Junos, beside the link's state."
profile: link
parameters:
  # No light reads as 0.
  rx: {oid: "1.3.6.1.4.1.2636.3.60.1.1.1.1.5.{ifindex}", scale: 0.01, unit: dBm, ignore: 0, bad_below: -35}
discover:
  kind: optical
