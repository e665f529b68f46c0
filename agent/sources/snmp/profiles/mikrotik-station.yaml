description: "The signal that a RouterOS wireless station receives, beside the link's state."
profile: link
parameters:
  signal: {oid: "1.3.6.1.4.1.14988.1.1.1.1.1.4.{ifindex}", unit: dBm, ignore: 0, bad_below: -90}
discover:
  kind: radio
