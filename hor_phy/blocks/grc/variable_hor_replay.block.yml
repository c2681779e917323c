id: variable_hor_replay
label: HOR Replay
category: '[HOR]'
flags: [show_id, python]

parameters:
- id: recording
  label: Recorded run
  dtype: string
  default: ''
- id: changes
  label: Changed keys
  dtype: raw
  default: '{}'
- id: out
  label: Run folder
  dtype: string
  default: ''
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: part
- id: guard_samples
  label: Guard samples
  dtype: int
  default: '0'
  hide: part

value: ${ recording }

templates:
  imports: |-
    from hor_phy import companion as hor
    from hor_phy import companion_replay as hor_replays
  var_make: self.${id} = ${id} = hor_replays.open_replay(${recording}, ${changes}, ${out}, ${calibration}, ${guard_samples})

documentation: |-
  The replay of a recorded run. It takes the place of HOR Run: the HOR Player and the receivers name it.

  Recorded run: the folder of `hor run --record` or `hor warden --record`.
  The word example records a short run first, and replays that.
  Changed keys: a dict of keys of the receiving side, such as {"warden": "pilot"}.
  Run folder: it must be new. Leave it empty for one under runs/.
  Calibration: a file of `hor calibrate bench`, for a run on radios with natural fading.
  Guard samples: silence before and after each burst, for blocks in the link that delay or hold back samples.
  64 is enough for the Channel Model; a filter needs its number of taps.

  For a report when the flowgraph ends, add a Python Snippet, "Main - After Stop", that says
  hor.finish(self.hor_run). The report says from which slot a change would have altered the transmissions.

file_format: 1
