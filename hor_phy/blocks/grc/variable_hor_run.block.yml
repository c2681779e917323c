id: variable_hor_run
label: HOR Run
category: '[HOR]'
flags: [show_id, python]

parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
- id: changes
  label: Changed keys
  dtype: raw
  default: '{}'
- id: slots
  label: Slots
  dtype: int
  default: '20000'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: out
  label: Run folder
  dtype: string
  default: ''
- id: covert_file
  label: Covert file
  dtype: file_open
  default: ''
  hide: part
- id: covert_key
  label: Covert key
  dtype: string
  default: ''
  hide: part
- id: guard_samples
  label: Guard samples
  dtype: int
  default: '0'
  hide: part

value: ${ slots }

asserts:
- ${ slots > 0 }
- ${ seed >= 0 }
- ${ 0 <= guard_samples <= 65536 }

templates:
  imports: from hor_phy import companion as hor
  var_make: self.${id} = ${id} = hor.open_run(${scenario}, ${changes}, ${slots}, ${seed}, ${out}, ${covert_file}, ${covert_key}, ${guard_samples})

documentation: |-
  One run on the emulated air: its scenario, its seed and its run folder. Every other HOR block names it.

  Scenario file: TOML. Leave it empty for the paper's scenario.
  Changed keys: a dict, such as {"source_power_dbm": -15}.
  Run folder: it must be new. Leave it empty for one under runs/.
  Covert file, Covert key: a file for R to send in its overlay, to a HOR Covert Receiver.
  Guard samples: silence before and after each burst, for blocks in the link that delay or hold back samples.
  64 is enough for the Channel Model; a filter needs its number of taps.

  For a report when the flowgraph ends, add a Python Snippet, "Main - After Stop", that says
  hor.finish(self.hor_run). Without one the log is still written, and `hor report` reads it.

file_format: 1
