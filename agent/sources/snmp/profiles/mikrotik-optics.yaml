description: "Optical receive power on RouterOS, beside the link's state."
profile: link
parameters:
  # No light reads as 0.
  rx: {oid: "1.3.6.1.4.1.14988.1.1.19.1.1.10.{ifindex}", scale: 0.001, unit: dBm, ignore: 0, bad_below: -35}
discover:
  kind: optical
