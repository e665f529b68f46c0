description: "STAMP: round-trip loss, judged as in Y.1563, with delay, its variation and the loss each way."
profile: y1563
parameters:
  delay: {unit: ms}
  delay_variation: {unit: ms}
  forward_loss: {unit: ratio, valid_min: 0, valid_max: 1}
  backward_loss: {unit: ratio, valid_min: 0, valid_max: 1}
