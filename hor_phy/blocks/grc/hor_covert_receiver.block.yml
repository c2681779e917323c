id: hor_covert_receiver
label: HOR Covert Receiver (C)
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

templates:
  imports: from hor_phy import companion as hor
  make: hor.CovertReceiverBlock(${run}.session)

documentation: |-
  Subtracts S and R where it can, despreads the overlay with the key, and writes the file that it
  recovers to the run folder. The run needs a covert file.

  Run: the ID of the block that holds the run.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
