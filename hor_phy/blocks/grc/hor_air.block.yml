id: hor_air
label: HOR Air
category: '[HOR]'
flags: [python]

parameters:
- id: run
  label: Run
  dtype: raw
  default: hor_run
  hide: part
- id: covert
  label: Covert receiver
  dtype: bool
  default: 'False'
  hide: part
- id: noise_at_receivers
  label: Noise
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [In this block, At the receivers]

inputs:
- label: from S
  domain: stream
  dtype: complex
- label: from R
  domain: stream
  dtype: complex

outputs:
- label: at R
  domain: stream
  dtype: complex
- label: at D
  domain: stream
  dtype: complex
- label: at C
  domain: stream
  dtype: complex
  hide: ${ not covert }

templates:
  imports: from hor_phy import companion as hor
  make: hor.air_block(${run}, ${covert}, ${noise_at_receivers})

documentation: |-
  The block-fading links and each receiver's noise. What R hears includes its own transmission.

  Covert receiver: adds C's antenna. Turn it on where the run has a covert file.
  Noise: with "At the receivers" the outputs are the signals alone, and R, D and C add the same noise as they
  take them in. A block in between, such as an attenuator, then changes the SNR.

  Run: the ID of the block that holds the run.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
