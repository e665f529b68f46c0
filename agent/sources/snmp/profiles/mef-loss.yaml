description: "The frame loss ratio of a MEF loss measurement session, each way, judged as in ITU-T Y.1563."
parameters:
  # The index is domain.association.end point.session. The device sends 100000 for a ratio of 1.
  forward: {oid: "1.3.6.1.4.1.15007.1.3.1.2.2.1.1.{index}", scale: 0.00001, unit: ratio, valid_min: 0, valid_max: 1, bad_above: 0.5}
  backward: {oid: "1.3.6.1.4.1.15007.1.3.1.2.2.1.2.{index}", scale: 0.00001, unit: ratio, valid_min: 0, valid_max: 1, bad_above: 0.5}
discover: {}
