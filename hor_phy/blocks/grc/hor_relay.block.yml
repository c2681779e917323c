id: hor_relay
label: HOR Relay (R)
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
  make: hor.RelayBlock(${run}.session)

documentation: |-
  Harvests from the samples that it receives, and keeps the battery. In a relayed slot it decodes each
  codeword and forwards it while it receives the next, and under H1 adds the covert overlay.

  control_in: from S.
  control_out: to S. It says whether the battery can pay for a weak slot.

  Run: the ID of the block that holds the run.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
