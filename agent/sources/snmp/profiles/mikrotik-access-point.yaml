description: "The noise floor of a RouterOS access point, beside the link's state."
profile: link
parameters:
  noise: {oid: "1.3.6.1.4.1.14988.1.1.1.3.1.9.{ifindex}", unit: dBm, ignore: 0}
discover: {}
