id: hor_network
label: HOR Network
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
- domain: message
  id: control_out

templates:
  imports: from hor_phy import companion_radio as hor_radio
  make: hor_radio.network_block(${run})

documentation: |-
  The other two nodes, over ZeroMQ. It carries the protocol's messages and the radios' cues, and takes the
  logs of R and D to S.

  control_in: from the node's control_out, and from its radio's.
  control_out: to the node's control_in, and to its radio's.

  Run: the ID of the HOR Node block, which has the hub's address and the keys.

file_format: 1
