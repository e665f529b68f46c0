description: "ICMP echoes: their loss ratio, judged as in Y.1563, and their mean round-trip delay."
profile: y1563
parameters:
  delay: {unit: ms}
