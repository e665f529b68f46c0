description: "Receive power on the first chain of a Ubiquiti airFiber radio."
parameters:
  rx: {oid: "1.3.6.1.4.1.41112.1.3.2.1.11.{index}", unit: dBm, ignore: 0, bad_below: -90}
discover:
  kind: radio
  interface: air0
