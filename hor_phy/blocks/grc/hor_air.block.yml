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
  make: hor.AirBlock(${run}.session)

documentation: |-
  The block-fading links and each receiver's noise. What R hears includes its own transmission.

  Covert receiver: adds C's antenna. Turn it on where the run has a covert file.

  Run: the ID of the block that holds the run.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
