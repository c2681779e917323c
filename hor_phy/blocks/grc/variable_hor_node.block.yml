id: variable_hor_node
label: HOR Node
category: '[HOR]'
flags: [show_id, python]

parameters:
- id: role
  label: Role
  dtype: enum
  options: [source, relay, destination]
  option_labels: [Source (S), Relay (R), Destination (D)]
- id: bench
  label: Bench
  dtype: string
  default: virtual-pluto
- id: hub
  label: Hub
  dtype: string
  default: 127.0.0.1:5570
- id: keys
  label: Keys folder
  dtype: string
  default: ''
  hide: part
- id: transmit
  label: Transmit
  dtype: bool
  default: 'False'
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if role == 'source' else 'all' }
- id: changes
  label: Changed keys
  dtype: raw
  default: '{}'
  hide: ${ 'none' if role == 'source' else 'all' }
- id: slots
  label: Slots
  dtype: int
  default: '1000'
  hide: ${ 'none' if role == 'source' else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'none' if role == 'source' else 'all' }
- id: out
  label: Run folder
  dtype: string
  default: ''
  hide: ${ 'none' if role == 'source' else 'all' }

value: ${ slots }

asserts:
- ${ slots > 0 }
- ${ seed >= 0 }

templates:
  imports: from hor_phy import companion_radio as hor_radio
  var_make: self.${id} = ${id} = hor_radio.open_node('${role}', ${bench}, ${hub}, ${keys}, ${transmit}, ${calibration}, ${scenario}, ${changes}, ${slots}, ${seed}, ${out})

documentation: |-
  One node of a bench, on this computer: what `hor node` runs. It opens the node's radio and waits for the
  other two nodes, which may be flowgraphs or `hor node` commands. Every other HOR block names it.

  Bench: a bench file or a preset. It must be the same on every computer, as must the calibration file.
  Hub: HOST:PORT, where S listens and R and D find it. Any host but 127.0.0.1 needs a keys folder, which
  `hor node --new-keys DIR` makes.
  Transmit: real radios send nothing unless this is True.
  S alone takes the scenario, the slots and the seed, and writes the run folder, which must be new.

  Add a Python Snippet, "Main - After Stop", that says hor_radio.finish(self.hor_run). It mutes the radio
  and, at S, writes the report. Without one the radio is muted when the program exits.

file_format: 1
