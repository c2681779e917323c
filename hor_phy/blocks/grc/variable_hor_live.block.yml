id: variable_hor_live
label: HOR Live Run
category: '[HOR]'
flags: [show_id, python]

parameters:
- {id: scenario, label: Scenario file, dtype: file_open, default: '', hide: part}
- {id: changes, label: Changed keys, dtype: raw, default: '{}', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0'}
- {id: source_power_dbm, label: Source power (dBm), dtype: real, default: '-10'}
- {id: power_split, label: Power split, dtype: real, default: '0.5'}
- {id: covert_ratio, label: Covert ratio, dtype: real, default: '0.2'}
- {id: snr_threshold, label: SNR threshold, dtype: real, default: '1'}
- {id: threshold_db, label: Warden's threshold (dB), dtype: real, default: '0'}

value: ${ seed }

templates:
  imports: from hor_phy import companion_live as hor_live
  var_make: self.${id} = ${id} = hor_live.open_live(${scenario}, ${changes}, ${seed}, ${source_power_dbm}, ${power_split}, ${covert_ratio}, ${snr_threshold}, ${threshold_db})
  callbacks:
  - retune(${source_power_dbm}, ${power_split}, ${covert_ratio}, ${snr_threshold}, ${threshold_db})

documentation: |-
  An endless run on the emulated air, for a Qt window. It writes no run folder. Every other HOR block names it.

  Scenario file: TOML. Leave it empty for the paper's scenario.
  Changed keys: a dict, such as {"si_residual": 0.1}.
  Source power, Power split, Covert ratio, SNR threshold: these replace the scenario's, and may come from sliders.
  Warden's threshold: how far above each slot's best threshold the radiometer's is set.

  Each change restarts the running figures.

file_format: 1
