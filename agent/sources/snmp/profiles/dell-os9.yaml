description: "Optical receive power of Dell Networking OS9."
parameters:
  rx: {oid: "1.3.6.1.4.1.6027.3.11.1.3.1.1.12.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
  rx2: {oid: "1.3.6.1.4.1.6027.3.11.1.3.1.1.13.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
  rx3: {oid: "1.3.6.1.4.1.6027.3.11.1.3.1.1.14.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
  rx4: {oid: "1.3.6.1.4.1.6027.3.11.1.3.1.1.15.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
