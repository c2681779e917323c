id: hor_source
label: HOR Source (S)
category: '[HOR]'
flags: [python]

parameters:
- id: run
  label: Run
  dtype: raw
  default: hor_run
  hide: part

inputs:
- domain: message
  id: control_in

outputs:
- label: tx
  domain: stream
  dtype: complex
- domain: message
  id: control_out

templates:
  imports: from hor_phy import companion as hor
  make: hor.SourceBlock(${run}.session)

documentation: |-
  Sounds the direct link with a pilot, then sends coded data or the energy signal.

  control_in: the answers of D and R.
  control_out: to R. It says which slots are weak.

  Run: the ID of the block that holds the run.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
