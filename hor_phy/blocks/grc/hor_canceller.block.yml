id: hor_canceller
label: HOR Self-Interference Canceller
category: '[HOR]'
flags: [python]

parameters:
- {id: training_samples, label: Training (samples), dtype: int, default: '20000'}
- {id: taps, label: Taps, dtype: int, default: '25'}
- {id: nonlinear_taps, label: Nonlinear taps, dtype: int, default: '5', hide: part}
- {id: order, label: Amplifier's order, dtype: int, default: '5'}

inputs:
- {label: sent, domain: stream, dtype: complex}
- {label: received, domain: stream, dtype: complex}
- {id: train, domain: message, optional: true}

outputs:
- {label: residual, domain: stream, dtype: complex}

asserts:
- ${ taps % 2 == 1 and nonlinear_taps % 2 == 1 }

templates:
  imports: from hor_phy.companion import plain as hor_plain
  make: hor_plain.canceller_block(${training_samples}, ${taps}, ${nonlinear_taps}, ${order})

documentation: |-
  R's digital canceller, for any two streams at one rate. It subtracts the echo of `sent` from `received`.

  It fits once, from the first sent sample that is not zero, and again after any message to `train`. Other
  transmitters should be silent meanwhile. It finds the echo's delay, from 0 to half the training.
  residual: `received` as it is until the first fit, and always 4 samples plus half the taps late.
  A "hor_fitted" tag marks each fit, and holds the dB that it removed.
  Amplifier's order: 1 is a linear filter.

file_format: 1
