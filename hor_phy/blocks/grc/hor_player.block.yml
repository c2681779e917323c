id: hor_player
label: HOR Player
category: '[HOR]'
flags: [python]

parameters:
- id: run
  label: Replay
  dtype: raw
  default: hor_run
  hide: part
- id: covert
  label: Covert receiver
  dtype: bool
  default: 'False'
  hide: part

inputs:
- domain: message
  id: control_in
  optional: true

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
- domain: message
  id: control_out

templates:
  imports: from hor_phy import companion_replay as hor_replays
  make: hor_replays.player_block(${run}, ${covert})

documentation: |-
  Plays what each receiver got in a recorded run, as fast as the receivers take it.

  control_in: from R and D. Their answers end here, since what was sent cannot change.
  control_out: to R. The protocol messages that it got from S.
  Covert receiver: adds C's antenna. Turn it on where the recorded run had a covert file.

  Replay: the ID of a HOR Replay block.
  Streams are complex samples in √W. A "hor_burst" tag marks the start of each burst, and must be kept.

file_format: 1
