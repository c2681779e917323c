id: hor_pace
label: HOR Pace
category: '[HOR]'
flags: [python, throttle]

parameters:
- {id: sample_rate, label: Sample rate, dtype: real, default: samp_rate}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}

templates:
  imports: from gnuradio import blocks
  make: blocks.throttle(gr.sizeof_gr_complex, ${sample_rate}, True)
  callbacks:
  - set_sample_rate(${sample_rate})

documentation: |-
  GNU Radio's throttle, for flowgraphs without a radio. Companion's older Throttle block is deprecated
  in 3.10.12, and its newer one is absent from 3.10.5; this one opens in both.

file_format: 1
