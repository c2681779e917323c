id: hor_radiometer
label: HOR Radiometer
category: '[HOR]'
flags: [python]

parameters:
- {id: window, label: Window (samples), dtype: int, default: '1000'}
- {id: learns, label: Threshold, dtype: enum, default: 'True', options: ['True', 'False'], option_labels: [Learnt from noise, Given]}
- {id: threshold_dbfs, label: Threshold (dBFS), dtype: real, default: '-40', hide: "${ 'all' if learns == 'True' else 'none' }"}
- {id: false_alarm_rate, label: False-alarm rate, dtype: real, default: '0.01', hide: "${ 'none' if learns == 'True' else 'all' }"}
- {id: noise_windows, label: Noise windows, dtype: int, default: '1000', hide: "${ 'none' if learns == 'True' else 'all' }"}
- {id: keep_all_noise, label: Keep all noise, dtype: bool, default: 'False', hide: "${ 'part' if learns == 'True' else 'all' }"}
- {id: log, label: CSV log, dtype: file_save, default: '', hide: part}

inputs:
- {label: in, domain: stream, dtype: complex}
- {id: learn, domain: message, optional: true}

outputs:
- {label: power, domain: stream, dtype: float}
- {label: decision, domain: stream, dtype: float, optional: true}
- {label: threshold, domain: stream, dtype: float, optional: true}

asserts:
- ${ window > 0 }
- ${ 0 < false_alarm_rate < 1 }

templates:
  imports: from hor_phy.companion import plain as hor_plain
  make: hor_plain.radiometer_block(${window}, ${ None if learns == 'True' else threshold_dbfs }, ${false_alarm_rate}, ${noise_windows}, ${log}, ${keep_all_noise})
  callbacks:
  - set_threshold_dbfs(${ None if learns == 'True' else threshold_dbfs })
  - set_false_alarm_rate(${false_alarm_rate})

documentation: |-
  An energy detector for any stream, with the windows of `hor radiometer`. Each output has one item a window.

  power, threshold: in dBFS, where a sample of magnitude 1 is 0 dBFS.
  decision: 1 where the power is above the threshold. Connect the outputs from the top, without a gap.
  Learnt from noise: the first windows must hold noise alone. Any message to `learn` takes the next ones
  for noise instead. Meanwhile the decision is 0 and the threshold NaN.
  A settling start, a burst or a run of zeros among them is left out with a warning, unless Keep all noise is set.
  CSV log: a file that does not exist yet, or nothing.

file_format: 1
