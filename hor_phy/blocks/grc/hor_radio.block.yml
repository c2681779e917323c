id: hor_radio
label: HOR Radio
category: '[HOR]'
flags: [python, throttle]

parameters:
- id: run
  label: Run
  dtype: raw
  default: hor_run
  hide: part
- id: role
  label: Role
  dtype: enum
  options: [source, relay, destination]
  option_labels: [Source (S), Relay (R), Destination (D)]

inputs:
- label: tx
  domain: stream
  dtype: complex
  hide: ${ role == 'destination' }
- domain: message
  id: control_in

outputs:
- label: rx
  domain: stream
  dtype: complex
  hide: ${ role == 'source' }
- domain: message
  id: control_out

templates:
  imports: from hor_phy import companion_radio as hor_radio
  make: hor_radio.radio_block(${run}, '${role}')

documentation: |-
  A node's PlutoSDR or USRP, with its link layer. It shapes and sends the node's bursts, finds and tracks
  those that arrive, cancels R's own signal, imposes the fading if the bench asks for that, and marks a
  slot invalid when samples were lost, clipped or late.

  tx: symbols in √W, from the node.
  rx: to the node, in √W. R gets symbols on S's clock; D gets oversampled IQ with a lock on S and on R.
  control_in, control_out: to and from HOR Network. The radios tell each other when a burst is coming.

  Run: the ID of the HOR Node block, whose role must be the same.

file_format: 1
