description: "Optical receive power of SNR switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.40418.7.100.30.1.1.17.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
