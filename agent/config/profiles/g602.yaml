description: "ITU-T G.602: loss of signal, a pilot 10 dB under its nominal level, or noise above 1,000,000 pW."
parameters:
  signal: {field: los, bad_if: true}
  # The pilot is taken as relative to its nominal level. For absolute levels, set nominal.
  pilot: {nominal: 0, bad_drop: 10}
  noise: {unit: pW, bad_above: 1e6}
