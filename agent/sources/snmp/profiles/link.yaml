description: "An interface's state in IF-MIB: anything but up is bad."
parameters:
  link: {oid: "1.3.6.1.2.1.2.2.1.8.{ifindex}", good_if: [1, up]}
