id: hor_destination
label: HOR Destination (D)
category: '[HOR]'
flags: [python]

parameters:
- id: run
  label: Run
  dtype: raw
  default: hor_run
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex

outputs:
- domain: message
  id: control_out

templates:
  imports: from hor_phy import companion as hor
  make: hor.DestinationBlock(${run}.session)

documentation: |-
  Estimates the direct SNR and answers, combines and decodes the copies from S and R, and runs the wardens.

  control_out: to S. It says which slots are strong.

  Run: the ID of the block that holds the run.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
