description: "ITU-T Y.1563: a second is severely errored when more than half of its frames are lost."
parameters:
  # Read from the field flr, or else from the counts lost and total.
  flr: {lost: lost, total: total, unit: ratio, valid_min: 0, valid_max: 1, bad_above: 0.5}
