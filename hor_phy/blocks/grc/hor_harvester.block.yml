id: hor_harvester
label: HOR Power Splitter and Harvester
category: '[HOR]'
flags: [python]

parameters:
- {id: sample_rate, label: Sample rate, dtype: real, default: samp_rate}
- {id: slot_samples, label: Slot (samples), dtype: int, default: '10000'}
- {id: power_split, label: Power split, dtype: real, default: '0.5'}
- {id: full_scale_dbm, label: Full scale (dBm), dtype: real, default: '30'}
- {id: noise_dbm, label: Receiver's noise (dBm), dtype: real, default: '-200', hide: part}
- {id: spends, label: Spend when ready, dtype: bool, default: 'False', hide: part}
- {id: scenario, label: Scenario file, dtype: file_open, default: '', hide: part}
- {id: changes, label: Changed keys, dtype: raw, default: '{}', hide: part}

inputs:
- {label: in, domain: stream, dtype: complex}

outputs:
- {label: decoder, domain: stream, dtype: complex}
- {label: energy, domain: stream, dtype: float, optional: true}
- {label: battery, domain: stream, dtype: float, optional: true}

asserts:
- ${ slot_samples > 0 }
- ${ 0 <= power_split <= 1 }

templates:
  imports: from hor_phy.companion import plain as hor_plain
  make: hor_plain.harvester_block(${sample_rate}, ${slot_samples}, ${power_split}, ${full_scale_dbm}, ${noise_dbm}, ${spends}, ${scenario}, ${changes})
  callbacks:
  - set_power_split(${power_split})

documentation: |-
  R's power splitter, rectifier and battery, for any stream.

  decoder: the share of the signal's power that is not harvested.
  energy: the joules harvested in each slot.
  battery: its charge over its capacity, after each slot. Connect the outputs from the top, without a gap.
  Power split: the share that is harvested.
  Full scale: the antenna's power for samples of magnitude 1. At 30 dBm the samples are in √W.
  Receiver's noise: what the radio added to the stream. It is not harvested, and reaches the decoder whole.
  Spend when ready: a slot that begins with a ready battery is paid for as a relayed one.
  Scenario file, Changed keys: the rectifier and the battery, such as {"battery_levels": "inf"}. A battery
  with levels stores nothing of a slot that harvests less than one level.

file_format: 1
